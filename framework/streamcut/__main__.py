from streamcut._cli import main

main()
