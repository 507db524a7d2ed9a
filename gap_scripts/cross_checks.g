# Quantities from GAP's general algorithms, against which `sage-schur check` tests the package.
# Read characters.g and cosets.g first.

# The sorted sizes of the double cosets S_n \ S_p / S_m.
SageSchurGenericDoubleCosetSizes := function(p, n, m)
    local cosets;
    cosets := DoubleCosetRepsAndSizes(SymmetricGroup(p), SymmetricGroup(n), SymmetricGroup(m));
    return SortedList(List(cosets, pair -> pair[2]));
end;

# The sizes of the orbits of the given permutations under conjugation by a Young subgroup.
SageSchurRestrictedClassSizes := function(degrees, representatives)
    local young;
    young := SageSchurYoungSubgroup(degrees, 0);
    return List(representatives, images -> Index(young, Centralizer(young, PermList(images))));
end;

# c[i][j][k]: in how many ways representative k is a product of elements of classes i and j, in that order.
SageSchurStructureConstants := function(degrees, representatives)
    local young, elements, classes;
    young := SageSchurYoungSubgroup(degrees, 0);
    elements := List(representatives, PermList);
    classes := List(elements, g -> Set(Orbit(young, g, OnPoints)));
    return List(classes, left -> List(classes, right -> List(elements, g -> Number(left, x -> x^-1 * g in right))));
end;

# m[R][r1][r2]: the multiplicity of r1 x r2 in the restriction of R to S_n1 x S_n2, from the characters.
SageSchurRestrictionMultiplicities := function(n1, n2)
    local types, centralisers, first, second, fusion, average;
    types := List([n1, n2, n1 + n2], SageSchurPartitions);
    centralisers := List(types, list -> List(list, type -> CharTableSymmetric.centralizers[1](Sum(type), type)));
    first := SageSchurCharacterTable(n1);
    second := SageSchurCharacterTable(n2);
    fusion := List(types[1], a -> List(types[2], b -> Position(types[3], Reversed(SortedList(Concatenation(a, b))))));
    average := function(R, r1, r2)
        return Sum([1 .. Length(r1)], i -> Sum([1 .. Length(r2)],
            j -> R[fusion[i][j]] * r1[i] * r2[j] / (centralisers[1][i] * centralisers[2][j])));
    end;
    return List(SageSchurCharacterTable(n1 + n2), R -> List(first, r1 -> List(second, r2 -> average(R, r1, r2))));
end;

# The product of two irreps of a simple Lie algebra, as [Dynkin labels, multiplicities]. The series is counted from 1 for A.
SageSchurTensorProduct := function(series, a, b)
    return DecomposeTensorProduct(SimpleLieAlgebra("ABCD"{[series]}, Length(a), Rationals), a, b);
end;
