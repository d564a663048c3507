from billing_site.cli import main

main()
