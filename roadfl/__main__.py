from roadfl.cli import main

main()
