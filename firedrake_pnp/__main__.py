from .front.command import main

main()
