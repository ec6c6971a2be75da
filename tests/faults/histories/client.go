package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
)

// A call is a request on its way, over all its attempts.
type call struct {
	*request
	id        string
	oneTry    bool // Give it up at its first failure. Such a write has reserved a doubt.
	firstSent time.Time
	lastSent  time.Time
	failures  int
}

func (c *call) batch() *pb.BatchRequest {
	b := c.asBatch()
	b.RequestId = c.id
	if c.failures > 0 && c.id != "" {
		b.RequestAgeMs = uint64(time.Since(c.firstSent).Milliseconds()) + 1
	}
	return b
}

type role int

const (
	unaryWriter role = iota
	streamWriter
	reader // It is never stuck in a write, so it keeps asking a leader that was deposed.
	staleReader
	auditor // It moves the ledger's IDs, and checks their sum.
	merger  // It goes through our own client, and not through a wire.
)

type client struct {
	chooser
	id      int
	role    role
	roams   bool // Whether it moves to another server after a failure.
	server  int
	wires   []wire // One for each server.
	groups  []*group
	ledger  ledger
	history *history
	quiet   *atomic.Bool // While it is set, writers begin only reads.
	written int
	merging *mergingClient
}

// run begins requests until `working` ends, and retries them until `patient` ends.
func (c *client) run(working, patient context.Context) {
	for working.Err() == nil {
		switch c.role {
		case merger:
			c.burst(patient)
		case auditor:
			c.audit(patient)
		default:
			calls := []*call{c.newCall()}
			for c.role == streamWriter && len(calls) < 4 && c.oneIn(2) {
				calls = append(calls, c.newCall())
			}
			c.complete(patient, calls)
		}
		c.rest()
	}
}

func (c *client) rest() { time.Sleep(time.Duration(c.IntN(30_000)) * time.Microsecond) }

func (c *client) anyBitmap() *bitmap { return pick(c.chooser, pick(c.chooser, c.groups).bitmaps) }

func (c *client) newCall() *call {
	b := c.anyBitmap()
	switch {
	case c.role == staleReader:
		r := readAll(b)
		r.stale = true
		return &call{request: r, oneTry: true}
	case c.role == reader || c.quiet.Load() || c.oneIn(5):
		return &call{request: c.read(b, c.role == streamWriter), oneTry: true}
	}
	next := &call{request: c.write(b, c.role == streamWriter)}
	next.oneTry = c.oneIn(4) && b.group.reserveDoubt()
	// Nothing between client and leader may repeat a write that has no id.
	if !next.oneTry || c.oneIn(2) {
		c.written++
		next.id = fmt.Sprintf("%d-%d", c.id, c.written)
	}
	return next
}

func (c *client) complete(patient context.Context, calls []*call) {
	for calls = c.attempt(patient, calls); len(calls) > 0; calls = c.attempt(patient, calls) {
		if patient.Err() != nil {
			for _, left := range calls {
				c.giveUp(left)
			}
			return
		}
		if c.roams {
			c.server = c.IntN(len(c.wires))
		}
		c.rest()
	}
}

// attempt sends each call once, and returns those to send again.
func (c *client) attempt(patient context.Context, calls []*call) (again []*call) {
	ctx, cancel := context.WithTimeout(patient, c.timeout(calls))
	defer cancel()
	for _, one := range calls {
		one.lastSent = time.Now()
		if one.failures == 0 || !one.writes() {
			one.firstSent = one.lastSent
		}
	}
	versions := map[*bitmap]uint64{}
	report := func(one *call, got *reply, err error) {
		if err != nil {
			if c.failed(one, err) {
				again = append(again, one)
			}
			return
		}
		if one.failures == 0 && got.refusal == "" {
			if got.version < versions[one.bitmap] {
				c.history.problem("server %d ran a stream's batches on %s out of order", c.server, one.bitmap.name)
			}
			versions[one.bitmap] = got.version
		}
		c.answered(one, got)
	}
	if c.role == streamWriter {
		c.wires[c.server].pipeline(ctx, calls, report)
	} else {
		got, err := c.wires[c.server].unary(ctx, calls[0])
		report(calls[0], got, err)
	}
	return again
}

// Some deadlines outlast a failover. Some are so short that a retry races its first attempt.
func (c *client) timeout(calls []*call) time.Duration {
	switch first := calls[0]; {
	case c.role == reader:
		return 300 * time.Millisecond
	case len(calls) == 1 && first.failures == 0 && !first.oneTry && c.oneIn(30):
		return time.Duration(500+c.IntN(5000)) * time.Microsecond
	case c.roams:
		return time.Duration(200+c.IntN(600)) * time.Millisecond
	}
	return time.Duration(300+c.IntN(3000)) * time.Millisecond
}

// failed says whether to send the call again.
func (c *client) failed(one *call, err error) bool {
	if !c.history.mayFail(err, one.writes()) {
		c.history.problem("server %d failed %v: %v", c.server, one.request, err)
	}
	one.failures++
	if one.oneTry {
		c.giveUp(one)
	}
	return !one.oneTry
}

func (c *client) giveUp(one *call) {
	if one.writes() {
		c.history.possiblyApplied(c.id, one.request, one.firstSent)
	}
}

func (c *client) answered(one *call, got *reply) {
	c.history.answered(c.id, c.server, one, got)
	if one.oneTry && one.writes() {
		one.bitmap.group.doubts.Add(-1)
	}
	// A refusal is not remembered, so an earlier attempt that was held up may yet succeed.
	// One that names a version cannot: that version has passed, or would refuse it again.
	namesVersion := one.ifVersion != nil && *one.ifVersion != 0
	if got.refusal != "" && one.failures > 0 && one.writes() && !namesVersion {
		one.bitmap.group.doubts.Add(1)
		c.history.possiblyApplied(c.id, one.request, one.lastSent)
	}
	updateHints(one.request, got)
}

func updateHints(r *request, got *reply) {
	switch {
	case r.stale || r.action == query:
	case r.action == transact:
		for i, batch := range got.batches {
			updateHints(r.parts[i], batch)
		}
	case got.refusal != "":
		r.bitmap.missing.Store(got.refusal == notFound)
	default:
		r.bitmap.missing.Store(r.action == deleteBitmap)
		r.bitmap.version.Store(got.version)
	}
}
