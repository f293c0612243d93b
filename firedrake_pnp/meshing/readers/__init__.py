"""The mesh files of Gmsh and Netgen."""
