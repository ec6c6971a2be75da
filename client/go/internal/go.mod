module github.com/nthbit/nthbit/client/go/internal

go 1.26.0

require (
	github.com/nthbit/nthbit/client/go v0.0.0
	github.com/redis/rueidis v1.0.80
)

require (
	golang.org/x/net v0.62.0 // indirect
	golang.org/x/sys v0.50.0 // indirect
	golang.org/x/text v0.44.0 // indirect
	google.golang.org/genproto/googleapis/rpc v0.0.0-20260921155816-b14227669459 // indirect
	google.golang.org/grpc v1.86.0 // indirect
	google.golang.org/protobuf v1.36.12 // indirect
)

replace github.com/nthbit/nthbit/client/go => ..
