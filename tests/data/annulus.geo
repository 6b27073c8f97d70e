// The meshes beside this file were made by Gmsh 4.8 with
//   gmsh -2 annulus.geo -order 2 -format msh41 -o annulus-41.msh
//   gmsh -2 annulus.geo -order 2 -format msh41 -bin -o annulus-41-binary.msh
//   gmsh -2 annulus.geo -order 2 -format msh22 -o annulus-22.msh
//   gmsh -2 annulus.geo -order 2 -format msh22 -bin -setnumber quads 1 -o annulus-22-quads.msh
DefineConstant[quads = 0];
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0}; Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 4;
Transfinite Curve{2, 4} = 8;
If (quads)
  Transfinite Surface{1};
  Recombine Surface{1};
EndIf
Physical Curve("inner") = {4};
Physical Curve("outer") = {2};
Physical Curve("arcs") = {2, 4};
Physical Surface("ring") = {1};
Physical Surface("everything") = {1};
