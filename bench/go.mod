module github.com/fanlist/fanlist/bench

go 1.26.8

require (
	github.com/fanlist/fanlist v0.0.0
	github.com/gomodule/redigo v1.9.3
	golang.org/x/sync v0.25.0
)

require github.com/google/uuid v1.6.0 // indirect

replace github.com/fanlist/fanlist => ../
