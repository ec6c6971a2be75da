// Command waiting-room is an HTTP service in which people join a queue, ask for their place in it,
// and leave. Its state is in nthbit, so any number of copies can serve one room.
//
//	waiting-room serve [-listen HOST:PORT] [-server HOST:PORT] [-room NAME]
//	waiting-room load [-url URL] [-people N] [-time DURATION]
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/nthbit/nthbit/client/go/nthbit"
)

func serve(arguments []string) error {
	flags := flag.NewFlagSet("serve", flag.ExitOnError)
	listen := flags.String("listen", "127.0.0.1:8080", "where to serve HTTP")
	servers := flags.String("server", "127.0.0.1:7464", "nthbit's addresses, with commas")
	name := flags.String("room", "room", "starts the names of the room's bitmaps")
	flags.Parse(arguments)
	client, err := nthbit.NewClient(nthbit.Config{Addresses: strings.Split(*servers, ",")})
	if err != nil {
		return err
	}
	defer client.Close()
	handler, err := openRoom(context.Background(), client, *name)
	if err != nil {
		return err
	}
	log.Printf("serving on http://%s", *listen)
	return (&http.Server{Addr: *listen, Handler: handler, ReadTimeout: time.Minute}).ListenAndServe()
}

func load(arguments []string) error {
	flags := flag.NewFlagSet("load", flag.ExitOnError)
	url := flags.String("url", "http://127.0.0.1:8080", "the waiting room")
	people := flags.Int("people", 256, "how many are in the room at a time")
	length := flags.Duration("time", 5*time.Second, "how long to go on")
	flags.Parse(arguments)
	start := time.Now()
	requests, err := crowd(*url, *people, start.Add(*length))
	if err == nil {
		fmt.Printf("%.0f requests a second\n", float64(requests)/time.Since(start).Seconds())
	}
	return err
}

func main() {
	commands := map[string]func([]string) error{"serve": serve, "load": load}
	if len(os.Args) < 2 || commands[os.Args[1]] == nil {
		log.Fatal("usage: waiting-room serve|load [FLAG...]")
	}
	if err := commands[os.Args[1]](os.Args[2:]); err != nil {
		log.Fatal(err)
	}
}
