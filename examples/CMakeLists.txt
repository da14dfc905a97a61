# Builds first.c against an installed imexlmm, which PKG_CONFIG_PATH must lead to.
cmake_minimum_required(VERSION 3.13)
project(first C)
find_package(MPI REQUIRED COMPONENTS C)
find_package(PkgConfig REQUIRED)
pkg_check_modules(IMEXLMM REQUIRED IMPORTED_TARGET imexlmm)
add_executable(first first.c)
target_link_libraries(first PkgConfig::IMEXLMM MPI::MPI_C m)
