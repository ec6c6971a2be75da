// Command driver is the conformance driver: see tests/conformance/README.md.
package main

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"iter"
	"log"
	"os"
	"sync"
	"time"

	"github.com/nthbit/nthbit/client/go/nthbit"
)

var client *nthbit.Client

func main() {
	lines, out := bufio.NewScanner(os.Stdin), json.NewEncoder(os.Stdout)
	for lines.Buffer(nil, 64<<20); lines.Scan(); {
		if err := out.Encode(outcome(run(lines.Bytes()))); err != nil {
			log.Fatal(err)
		}
	}
	if err := lines.Err(); err != nil {
		log.Fatal(err)
	}
}

func ms(n number) time.Duration { return time.Duration(n) * time.Millisecond }

func connect(c command) (err error) {
	config := nthbit.Config{Addresses: c.Addresses, Timeout: ms(c.TimeoutMs), Token: c.Token,
		DisableRetries: c.Retry != nil && !*c.Retry, DisableMerging: c.Merge != nil && !*c.Merge}
	if c.CAFile != "" {
		roots, err := os.ReadFile(c.CAFile)
		if err != nil {
			return err
		}
		config.TLS = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: c.ServerName}
		config.TLS.RootCAs.AppendCertsFromPEM(roots)
	}
	if c.CertFile != "" {
		own, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
		if err != nil {
			return err
		}
		config.TLS.Certificates = []tls.Certificate{own}
	}
	if client != nil {
		client.Close()
	}
	client, err = nthbit.NewClient(config)
	return err
}

func collect[T any](values iter.Seq2[T, error]) ([]any, error) {
	all := []any{}
	for value, err := range values {
		if err != nil {
			return nil, err
		}
		all = append(all, printable(value))
	}
	return all, nil
}

func stream(ctx context.Context, c command) (any, error) {
	s := client.OpenStream(ctx, int(c.MaxInFlight))
	defer s.Close()
	outcomes := []object{}
	receive := func() {
		reply, err := s.Receive()
		outcomes = append(outcomes, outcome(c.Batches[len(outcomes)].results(reply.Results), err))
	}
	for _, each := range c.Batches {
		if s.Full() {
			receive()
		}
		batch, err := each.batch(ctx)
		if err == nil {
			err = s.Send(each.Name, batch, each.options()...)
		}
		if err != nil {
			return nil, err
		}
	}
	for s.InFlight() > 0 {
		receive()
	}
	return outcomes, nil
}

func run(line []byte) (any, error) {
	var c command
	if err := json.Unmarshal(line, &c); err != nil {
		return nil, err
	}
	return c.run()
}

func concurrent(callers [][]command) [][]object {
	outcomes := make([][]object, len(callers))
	var running sync.WaitGroup
	for i, commands := range callers {
		outcomes[i] = make([]object, len(commands))
		running.Go(func() {
			for j, c := range commands {
				outcomes[i][j] = outcome(c.run())
			}
		})
	}
	running.Wait()
	return outcomes
}

func (c command) run() (any, error) {
	if c.Op == "connect" {
		return nil, connect(c)
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	if c.CancelMs != nil {
		defer time.AfterFunc(ms(*c.CancelMs), cancel).Stop()
	}
	if c.TimeoutMs > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, ms(c.TimeoutMs))
		defer cancel()
	}
	switch c.Op {
	case "stream":
		return stream(ctx, c)
	case "concurrent":
		return concurrent(c.Callers), nil
	case "list":
		return collect(client.List(ctx, c.Prefix))
	case "combine":
		return c.combine(ctx)
	case "count_each":
		return c.countEach(ctx)
	case "transact":
		return c.transact(ctx)
	}
	var handle any = client.Bitmap(c.Name)
	if c.Expression != nil || c.Op == "query" {
		handle = client.View(c.Expression.build())
	}
	results, err := c.call(ctx, handle)
	if err != nil || len(results) == 0 {
		return nil, err
	}
	switch result := results[0].(type) {
	case iter.Seq2[uint64, error]:
		return collect(result)
	case nthbit.BatchResult:
		return c.results(result.Results), nil
	case nthbit.QueryResult:
		return object{"size": number(result.Size), "results": c.results(result.Results)}, nil
	case *nthbit.Export:
		defer result.Close()
		chunks, err := collect(result.Chunks())
		return object{"bitmap": printable(result.Info), "chunks": chunks}, err
	}
	if c.Op == "scan" {
		return page(results[0].([]uint64), results[1].(bool)), nil
	}
	return results[0], nil
}
