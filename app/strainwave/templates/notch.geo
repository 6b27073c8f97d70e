// A square plate with a V-notch. Mesh it with: gmsh -2 notch.geo
size = 0.25;
Point(1) = {-1, -1, 0, size};   Point(2) = {1, -1, 0, size};
Point(3) = {1, -0.75, 0, size}; Point(4) = {1, 0.75, 0, size};
Point(5) = {1, 1, 0, size};     Point(6) = {-1, 1, 0, size};
Point(7) = {-1, 0.75, 0, size}; Point(8) = {-1, 0.35, 0, size};
Point(9) = {0, 0, 0, size / 2};
Point(10) = {-1, -0.35, 0, size}; Point(11) = {-1, -0.75, 0, size};
For i In {1:11}
  Line(i) = {i, i % 11 + 1};
EndFor
Line(12) = {3, 11};
Line(13) = {4, 7};
Curve Loop(1) = {1, 2, 12, 11};            Plane Surface(1) = {1};
Curve Loop(2) = {3, 13, 7, 8, 9, 10, -12}; Plane Surface(2) = {2};
Curve Loop(3) = {4, 5, 6, -13};            Plane Surface(3) = {3};

Physical Curve("lower") = {1};
Physical Curve("upper") = {5};
Physical Curve("notch") = {8, 9};
Physical Surface("plate") = {2};
Physical Surface("grips") = {1, 3};
