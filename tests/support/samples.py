"""The same small instances in each text format."""

POINTS = "id,x,y,kind,demand\nTürm 1,1000.5,20.25,turbine,1\n007,0,0,turbine,2\nS,3,4,substation,0\nC,3,4,turbine,1\n"
EDGES = "from,to,cost\nroot,a,1.5\na,b,0\nb,root,7\n"
MATRIX = ",a,b,c\na,0,1.5,2\nb,3,0,inf\nc,5,6,0\n"
TSP = (
    "NAME : t\nTYPE : CVRP\nDIMENSION : 3\nCAPACITY : 9\nEDGE_WEIGHT_TYPE : EUC_2D\n"
    "NODE_COORD_SECTION\n1 0 0\n2 1.5 2\n3 0 0.5\n"
    "DEMAND_SECTION\n1 4\n2 0\n3 5\nDEPOT_SECTION\n2\n-1\nEOF\n"
)
FIXED = "   2   3\r\n1000  31  53\r\n  311000  64\r\n  52  641000\r\n 597\r\n"
BUNDLE = "one.txt\n2\n9 1 2\n1 9 3\n2 3 9\n-----\npriz3.dat\n5 6\ntwo.dat\n3\n0 4 5 4 0\n6 5 6 0\n-----\n"
