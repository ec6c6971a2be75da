package main

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// The time of the reply to a write that was given up.
const never = math.MaxInt64

// Stands for the server of a call that the merging client made.
const anyServer = -1

// The checker tries every order of the writes that were given up. So once a group has this many,
// its clients retry until they have an answer.
const maxDoubts = 4

const maxGroupSize = 3

// A group is bitmaps that share a tag. No request spans two groups, so each is checked by itself.
type group struct {
	name    string // Starts the names of its bitmaps.
	bitmaps []*bitmap
	doubts  atomic.Int32 // Writes that were given up, or are in flight and may be.
}

func newGroup(name string, bitmaps int) *group {
	g := &group{name: name}
	for place := range bitmaps {
		b := &bitmap{name: fmt.Sprint(name, place), group: g, place: place}
		b.missing.Store(true)
		g.bitmaps = append(g.bitmaps, b)
	}
	return g
}

func (g *group) partner() string { return g.name + "partner" }

func (g *group) reserveDoubt() bool {
	if g.doubts.Add(1) <= maxDoubts {
		return true
	}
	g.doubts.Add(-1)
	return false
}

// A bitmap holds what its clients share.
type bitmap struct {
	name  string
	group *group
	place int // In the group.

	// These hints only steer the choice of requests.
	version atomic.Uint64
	missing atomic.Bool
}

// A tally counts a server's successful replies.
type tally struct {
	Writes     int `json:"writes"`
	Reads      int `json:"reads"`
	StaleReads int `json:"stale_reads"`
}

// A history is safe for all clients to share.
type history struct {
	start      time.Time
	diskIsSick atomic.Bool

	mutex      sync.Mutex // Guards the rest.
	operations map[*group][]porcupine.Operation
	tallies    []tally
	retried    int
	givenUp    int
	seen       map[string]int // How often each thing happened that a history should not lack.
	problems   []string
}

func newHistory(servers int) *history {
	return &history{
		start:      time.Now(),
		operations: map[*group][]porcupine.Operation{},
		seen:       map[string]int{},
		tallies:    make([]tally, servers),
		problems:   []string{},
	}
}

// answered records one operation, from the call's first attempt until now.
func (h *history) answered(client, server int, c *call, got *reply) {
	now := time.Since(h.start)
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.operations[c.bitmap.group] = append(h.operations[c.bitmap.group], porcupine.Operation{
		ClientId: client, Input: c.request, Output: got,
		Call: int64(c.firstSent.Sub(h.start)), Return: int64(now),
		Metadata: fmt.Sprintf("server %d, attempt %d", server, c.failures+1),
	})
	switch {
	case c.action == transact && got.refusal != "":
		h.seen["a refused Transact"]++
	case c.action == transact && c.writes():
		h.seen["a Transact"]++
	case c.action == query:
		h.seen["a Query"]++
	case got.expireTime != 0:
		h.seen["an expiry"]++
	}
	switch {
	case got.refusal != "":
	case server == anyServer:
		h.seen["a merged call"]++
	case c.writes():
		h.tallies[server].Writes++
		h.retried += min(c.failures, 1)
	case c.stale:
		h.tallies[server].StaleReads++
	default:
		h.tallies[server].Reads++
	}
}

// possiblyApplied records a write that may take effect at any time after `since`, or never.
func (h *history) possiblyApplied(client int, r *request, since time.Time) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.givenUp++
	h.operations[r.bitmap.group] = append(h.operations[r.bitmap.group], porcupine.Operation{
		ClientId: client, Input: r, Output: (*reply)(nil),
		Call: int64(since.Sub(h.start)), Return: never,
	})
}

// mayFail says whether the faults explain an error.
func (h *history) mayFail(err error, writes bool) bool {
	code := status.Code(err)
	return code == codes.Unavailable || code == codes.DeadlineExceeded || code == codes.Canceled ||
		code == codes.ResourceExhausted && writes && h.diskIsSick.Load()
}

func (h *history) saw(what string) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.seen[what]++
}

// problem records a failure that needs no checker.
func (h *history) problem(format string, arguments ...any) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if len(h.problems) < 20 {
		h.problems = append(h.problems, fmt.Sprintf(format, arguments...))
	}
}

func (h *history) tally() []tally {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return slices.Clone(h.tallies)
}
