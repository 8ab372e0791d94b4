from epistage.cli import main

main()
