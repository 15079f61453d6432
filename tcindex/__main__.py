from tcindex.cli.main import main

main()
