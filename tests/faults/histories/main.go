// Histories runs concurrent clients against every server of a cluster, and checks what they saw.
//
//	histories [-seed N] [-prefix TEXT] [-out DIR] -clock FILE... ADDRESS...
//
// Meanwhile it makes the servers' wall clocks jump, through one -clock for each server.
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
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

const (
	groupCount   = 12 // Every other one has a single bitmap.
	finishWithin = time.Minute
	checkWithin  = time.Minute // For each group.
)

type report struct {
	Verdicts     map[string]string `json:"verdicts"`
	Explanations []string          `json:"explanations"`
	Problems     []string          `json:"problems"`
	Operations   int               `json:"operations"`
	Retried      int               `json:"retried"`
	Seen         map[string]int    `json:"seen"`
	GivenUp      int               `json:"given_up"`
}

func main() {
	seed := flag.Uint64("seed", 1, "chooses the requests")
	prefix := flag.String("prefix", "bitmap", "starts the names of the bitmaps, which must be new")
	out := flag.String("out", ".", "where to draw the histories that fail")
	var clockFiles []string
	flag.Func("clock", "a server's $JUMPING_CLOCK", func(file string) error {
		clockFiles = append(clockFiles, file)
		return nil
	})
	flag.Parse()
	if flag.NArg() == 0 || flag.NArg() != len(clockFiles) {
		log.Fatal("it needs one or more servers, and a clock for each")
	}

	h := newHistory(flag.NArg())
	clocks, err := openClocks(clockFiles, h.start, chooser{rand.New(rand.NewPCG(*seed, math.MaxUint64))})
	if err != nil {
		log.Fatal(err)
	}
	var quiet atomic.Bool
	clients := newClients(flag.Args(), *prefix, *seed, h, &quiet)
	working, stopWorking := context.WithCancel(context.Background())
	patient, losePatience := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { clocks.jump(working) })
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
			// The first pass must find gone all that can expire, and the second must not find it back.
			for _, offset := range []time.Duration{farAhead, 0} {
				clocks.setAll(offset)
				for _, c := range clients {
					if c.role == reader {
						running.Go(func() { c.readEverything(patient) })
					}
				}
				running.Wait()
			}
			timer.Stop()
			answer(judge(h, newModel(&clocks.timeline), *out))
			return
		default:
			log.Fatalf("%q is no command", command)
		}
	}
	log.Fatal("the input ended without finish or abandon")
}

// Each server has a client of every role to itself. A few more writers go wherever they are served.
func newClients(addresses []string, prefix string, seed uint64, h *history, quiet *atomic.Bool) (clients []*client) {
	tagged := func(tag any) string { return fmt.Sprintf("%s{%s%v}", prefix, prefix, tag) }
	groups := make([]*group, groupCount)
	for i := range groups {
		groups[i] = newGroup(tagged(i), []int{1, maxGroupSize}[i%2])
	}
	wires := make([]wire, len(addresses))
	for i, address := range addresses {
		var err error
		if wires[i].stub, err = dial(address); err != nil {
			log.Fatal(err)
		}
	}
	for _, g := range groups {
		insist(func(ctx context.Context) error {
			_, err := wires[0].load(ctx, &pb.ImportBitmapRequest_Header{Name: g.partner(), Size: partnerSize}, partnerBits)
			return err
		})
	}
	ledger := ledger{tagged("ledger")}
	insist(func(ctx context.Context) error { return ledger.open(ctx, wires[0].stub) })
	add := func(r role, server int, roams bool) {
		id := len(clients)
		clients = append(clients, &client{
			chooser: chooser{rand.New(rand.NewPCG(seed, uint64(id)))},
			id:      id, role: r, roams: roams, server: server,
			wires: append([]wire(nil), wires...), groups: groups, ledger: ledger, history: h, quiet: quiet,
		})
	}
	for server := range addresses {
		for _, r := range []role{unaryWriter, streamWriter, reader, staleReader, auditor} {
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

func insist(attempt func(context.Context) error) {
	ctx, cancel := context.WithTimeout(context.Background(), finishWithin)
	defer cancel()
	for {
		err := attempt(ctx)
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
	for _, g := range c.groups {
		for _, b := range g.bitmaps {
			c.complete(patient, []*call{{request: readAll(b)}})
		}
	}
}

// judge needs the clients to have stopped.
func judge(h *history, model porcupine.Model, out string) report {
	r := report{
		Verdicts: map[string]string{}, Explanations: []string{},
		Problems: h.problems, Retried: h.retried, GivenUp: h.givenUp, Seen: h.seen,
	}
	for g, operations := range h.operations {
		name := g.name
		verdict, evidence := check(model, operations, checkWithin)
		r.Verdicts[name] = verdict
		r.Operations += len(operations)
		if verdict == notLinearizable || verdict == badStaleRead {
			why := explain(model, evidence, checkWithin, filepath.Join(out, name+".html"))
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
