from jaxaperture.cli import main

main()
