# A toolchain file for the Clang that scripts/install-deps installs: 16 on Debian 12, 19 on 13.

find_program(CMAKE_C_COMPILER NAMES clang-16 clang-19 clang REQUIRED)
find_program(CMAKE_CXX_COMPILER NAMES clang++-16 clang++-19 clang++ REQUIRED)
