package main

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/anishathalye/porcupine"
)

// The time of the reply to a write that was given up.
const never = math.MaxInt64

// Stands for the server of a call that the merging client made.
const anyServer = -1

// The checker tries every order of the writes that were given up. So once a bitmap has this many,
// its clients retry until they have an answer.
const maxDoubts = 4

// A bitmap holds what its clients share. Its hints only steer the choice of requests.
type bitmap struct {
	name    string
	doubts  atomic.Int32 // Writes that were given up, or are in flight and may be.
	version atomic.Uint64
	missing atomic.Bool
}

func (b *bitmap) reserveDoubt() bool {
	if b.doubts.Add(1) <= maxDoubts {
		return true
	}
	b.doubts.Add(-1)
	return false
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
	operations map[string][]porcupine.Operation
	tallies    []tally
	retried    int
	givenUp    int
	merged     int // Successes of the merging client.
	problems   []string
}

func newHistory(servers int) *history {
	return &history{
		start:      time.Now(),
		operations: map[string][]porcupine.Operation{},
		tallies:    make([]tally, servers),
		problems:   []string{},
	}
}

// answered records one operation, from the call's first attempt until now.
func (h *history) answered(client, server int, c *call, got *reply) {
	now := time.Since(h.start)
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.operations[c.bitmap] = append(h.operations[c.bitmap], porcupine.Operation{
		ClientId: client, Input: c.request, Output: got,
		Call: int64(c.firstSent.Sub(h.start)), Return: int64(now),
		Metadata: fmt.Sprintf("server %d, attempt %d", server, c.failures+1),
	})
	switch {
	case got.refusal != "":
	case server == anyServer:
		h.merged++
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
	h.operations[r.bitmap] = append(h.operations[r.bitmap], porcupine.Operation{
		ClientId: client, Input: r, Output: (*reply)(nil),
		Call: int64(since.Sub(h.start)), Return: never,
	})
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
