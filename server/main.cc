#include "nthbitd.h"

int main(int argc, char** argv) { return nthbit::server::RunNthbitd(argc, argv); }
