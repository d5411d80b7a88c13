module github.com/tocsin-mcx/tocsin/tools

go 1.26.0
