from smcn.cli import main

main()
