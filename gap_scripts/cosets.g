# The cosets of the paper's algorithm. Permutations are returned as lists of images.

# The Young subgroup that permutes consecutive blocks of the given sizes, after the first `offset` points.
SageSchurYoungSubgroup := function(sizes, offset)
    local generators, size;
    generators := [];
    for size in sizes do
        Append(generators, GeneratorsOfGroup(SymmetricGroup([offset + 1 .. offset + size])));
        offset := offset + size;
    od;
    return Group(generators, ());
end;

# The double cosets S_n \ S_p / S_m, as pairs [representative, size].
#
# A double coset is fixed by which points above n go to which points above m. If s of the first n points stay
# among the first m, it has n! m! / s! elements. So the cost does not grow with n, as that of
# DoubleCosetRepsAndSizes does.
SageSchurDoubleCosets := function(p, n, m)
    local cosets, sources, targets, s, images, free;
    cosets := [];
    for sources in Combinations([n + 1 .. p]) do
        s := n + m - p + Length(sources);
        if s >= 0 then
            for targets in Arrangements([m + 1 .. p], Length(sources)) do
                images := [];
                images{sources} := targets;
                images{Difference([n + 1 .. p], sources)} := [s + 1 .. m];
                free := Difference([m + 1 .. p], targets);
                images{[1 .. n]} := Concatenation([1 .. s], free);
                Add(cosets, [images, Factorial(n) * Factorial(m) / Factorial(s)]);
            od;
        fi;
    od;
    return cosets;
end;

# The paper's G^1: the centraliser of tau in S_bra x S_ket, as it acts on the bra's points.
# `bra` and `ket` give the number of points of each species.
SageSchurStabiliser := function(tau, bra, ket)
    local centraliser;
    centraliser := Centralizer(SageSchurYoungSubgroup(Concatenation(bra, ket), 0), PermList(tau));
    return Group(List(GeneratorsOfGroup(centraliser), g -> RestrictedPerm(g, [1 .. Sum(bra)])), ());
end;

# One representative of each coset of that stabiliser in S_bra.
SageSchurStabiliserCosets := function(tau, bra, ket)
    local transversal;
    transversal := RightTransversal(SageSchurYoungSubgroup(bra, 0), SageSchurStabiliser(tau, bra, ket));
    return List(transversal, g -> ListPerm(g, Sum(bra)));
end;
