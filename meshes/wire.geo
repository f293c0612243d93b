// A wire of radius 3 nm, 1 nm above an insulating plane. Lengths in nm.
//   gmsh -2 -order 2 wire.geo
near = 0.8;
far = 5;
Point(1) = {-15, 0, 0, far};  Point(2) = {0, 0, 0, near};  Point(3) = {15, 0, 0, far};
Point(4) = {15, 20, 0, far};  Point(5) = {-15, 20, 0, far};
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 4};  Line(4) = {4, 5};  Line(5) = {5, 1};

Point(6) = {0, 4, 0, near};
Point(7) = {3, 4, 0, near};   Point(8) = {0, 7, 0, near};
Point(9) = {-3, 4, 0, near};  Point(10) = {0, 1, 0, near};
Circle(6) = {7, 6, 8};  Circle(7) = {8, 6, 9};  Circle(8) = {9, 6, 10};  Circle(9) = {10, 6, 7};

Curve Loop(1) = {1:5};
Curve Loop(2) = {6:9};
Plane Surface(1) = {1, 2};

Physical Curve("wire", 1) = {6:9};
Physical Curve("plane", 2) = {1, 2};
Physical Curve("bulk", 3) = {3, 4, 5};
Physical Surface("electrolyte", 4) = {1};
