// Histories runs concurrent clients against every server of a cluster, and checks what they saw.
//
//	histories [-seed N] [-prefix TEXT] [-out DIR] ADDRESS...
//
// It takes a command a line on standard input, and answers each with a line of JSON:
//
//	tally     each server's successful replies so far
//	quiet     the same, and begin no more writes
//	write     the same, and write again
//	sick      the same, and from now on a write may be refused for want of room
//	finish    let retries end, read every bitmap through every server, check, and exit
//	abandon   give up all that is in flight, check, and exit
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

const (
	bitmapCount  = 12
	finishWithin = time.Minute
	checkWithin  = time.Minute // For each bitmap.
)

type report struct {
	Verdicts     map[string]string `json:"verdicts"`
	Explanations []string          `json:"explanations"`
	Problems     []string          `json:"problems"`
	Operations   int               `json:"operations"`
	Retried      int               `json:"retried"`
	Merged       int               `json:"merged"`
	GivenUp      int               `json:"given_up"`
}

func main() {
	seed := flag.Uint64("seed", 1, "chooses the requests")
	prefix := flag.String("prefix", "bitmap", "starts the names of the bitmaps, which must be new")
	out := flag.String("out", ".", "where to draw the histories that fail")
	flag.Parse()
	if flag.NArg() == 0 {
		log.Fatal("no server is named")
	}

	h := newHistory(flag.NArg())
	var quiet atomic.Bool
	clients := newClients(flag.Args(), *prefix, *seed, h, &quiet)
	working, stopWorking := context.WithCancel(context.Background())
	patient, losePatience := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, c := range clients {
		running.Go(func() { c.run(working, patient) })
	}

	for commands := bufio.NewScanner(os.Stdin); commands.Scan(); {
		switch command := commands.Text(); command {
		case "tally":
			answer(h.tally())
		case "quiet", "write":
			quiet.Store(command == "quiet")
			answer(h.tally())
		case "sick":
			h.diskIsSick.Store(true)
			answer(h.tally())
		case "finish", "abandon":
			stopWorking()
			if command == "abandon" {
				losePatience()
			}
			timer := time.AfterFunc(finishWithin, func() {
				h.problem("some requests had no answer within %v of the end", finishWithin)
				losePatience()
			})
			running.Wait()
			for _, c := range clients {
				if c.role == reader {
					running.Go(func() { c.readEverything(patient) })
				}
			}
			running.Wait()
			timer.Stop()
			answer(judge(h, *out))
			return
		default:
			log.Fatalf("%q is no command", command)
		}
	}
	log.Fatal("the input ended without finish or abandon")
}

// Each server has a client of every role to itself. A few more writers go wherever they are served.
func newClients(addresses []string, prefix string, seed uint64, h *history, quiet *atomic.Bool) (clients []*client) {
	bitmaps := make([]*bitmap, bitmapCount)
	for i := range bitmaps {
		bitmaps[i] = &bitmap{name: fmt.Sprintf("%s%d", prefix, i)}
		bitmaps[i].missing.Store(true)
	}
	wires := make([]wire, len(addresses))
	for i, address := range addresses {
		var err error
		if wires[i].stub, err = dial(address); err != nil {
			log.Fatal(err)
		}
	}
	for _, b := range bitmaps {
		makePartner(&wires[0], b.name)
	}
	add := func(r role, server int, roams bool) {
		id := len(clients)
		clients = append(clients, &client{
			chooser: chooser{rand.New(rand.NewPCG(seed, uint64(id)))},
			id:      id, role: r, roams: roams, server: server,
			wires: append([]wire(nil), wires...), bitmaps: bitmaps, history: h, quiet: quiet,
		})
	}
	for server := range addresses {
		for _, r := range []role{unaryWriter, streamWriter, reader, staleReader} {
			add(r, server, false)
		}
	}
	for i, r := range []role{unaryWriter, unaryWriter, streamWriter} {
		add(r, i%len(addresses), true)
	}
	add(merger, anyServer, false)
	clients[len(clients)-1].merging = newMergingClient(addresses)
	return clients
}

func makePartner(w *wire, name string) {
	ctx, cancel := context.WithTimeout(context.Background(), finishWithin)
	defer cancel()
	for {
		header := &pb.ImportBitmapRequest_Header{Name: partnerOf(name), Size: partnerSize}
		_, err := w.load(ctx, header, partnerBits)
		if err == nil {
			return
		}
		if ctx.Err() != nil {
			log.Fatal(err)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// readEverything exposes a write that was lost after the last other request to its bitmap.
func (c *client) readEverything(patient context.Context) {
	for _, b := range c.bitmaps {
		c.complete(patient, []*call{{target: b, request: readAll(b)}})
	}
}

// judge needs the clients to have stopped.
func judge(h *history, out string) report {
	r := report{
		Verdicts: map[string]string{}, Explanations: []string{},
		Problems: h.problems, Retried: h.retried, GivenUp: h.givenUp, Merged: h.merged,
	}
	for name, operations := range h.operations {
		verdict, evidence := check(operations, checkWithin)
		r.Verdicts[name] = verdict
		r.Operations += len(operations)
		if verdict == notLinearizable || verdict == badStaleRead {
			why := explain(evidence, checkWithin, filepath.Join(out, name+".html"))
			r.Explanations = append(r.Explanations, name+": "+why)
		}
	}
	return r
}

func answer(value any) {
	if err := json.NewEncoder(os.Stdout).Encode(value); err != nil {
		log.Fatal(err)
	}
}
