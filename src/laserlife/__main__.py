from laserlife.cli import main

main()
