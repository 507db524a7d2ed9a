# Characters of the symmetric group. Partitions are listed in decreasing lexicographic order, which is the
# reverse of GAP's own.

SageSchurPartitions := function(n)
    return Reversed(Partitions(n));
end;

# The character table of S_n: a row for each shape and a column for each cycle type, matched by label.
SageSchurCharacterTable := function(n)
    local table, shapes, rows, columns;
    if n <= 1 then
        return [[1]];
    fi;
    # Its suggested package Browse would end the process on a terminal that it does not know.
    if LoadPackage("ctbllib", false : OnlyNeeded) <> true then
        return Reversed(List(CharTableSymmetric.matrix(n), Reversed));
    fi;
    table := CharacterTable("Symmetric", n);
    shapes := SageSchurPartitions(n);
    rows := List(CharacterParameters(table), label -> label[2]);
    columns := List(ClassParameters(table), label -> label[2]);
    columns := List(shapes, shape -> Position(columns, shape));
    return List(shapes, shape -> ValuesOfClassFunction(Irr(table)[Position(rows, shape)]){columns});
end;

# One row of that table, for shapes too large to want the whole of it.
SageSchurCharacter := function(shape)
    return List(SageSchurPartitions(Sum(shape)),
                type -> CharTableSymmetric.irreducibles[1][1](Sum(shape), shape, type));
end;

# A list of integers as one string, which crosses to Python far faster than its entries would.
SageSchurAsText := function(integers)
    return JoinStringsWithSeparator(List(integers, String), " ");
end;
