from polyrhythm.cli import main

main()
