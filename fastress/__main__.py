from fastress.cli import main

main()
