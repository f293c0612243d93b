// gmsh -2 strip.geo -format msh22 (or msh41), with and without -bin
Point(1)={0,0,0,1.5};Point(2)={10,0,0,1.5};Point(3)={10,2,0,1.5};Point(4)={0,2,0,1.5};
Line(1)={1,2};Line(2)={2,3};Line(3)={3,4};Line(4)={4,1};Curve Loop(1)={1:4};Plane Surface(1)={1};
Physical Curve("metal",7)={4};Physical Curve("bulk side",8)={2};Physical Curve("rim",9)={1,3,4};Physical Surface("liquid",1)={1};
