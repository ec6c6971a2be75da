package main

import (
	"context"
	"math"
	"os"
	"sort"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"
)

// The times to live: one that runs out by itself, one that a jump may end, and one that none does.
const (
	briefTTL   = 300 * time.Millisecond
	mediumTTL  = 30 * time.Minute
	lastingTTL = 1000 * time.Hour
)

// How far a clock may be off. Each is also up to half a second behind that.
var offsets = []time.Duration{-time.Hour, -10 * time.Second, 0, 0, 10 * time.Second, time.Hour}

// On a clock this far ahead, only lastingTTL has time left.
const farAhead = 2 * time.Hour

// Allows for rounding, and for the time between readings of our own two clocks.
const slack = 50 * time.Millisecond

// A period is a part of the history, in nanoseconds from its start.
type period struct{ from, to int64 }

// A setting says how far the slowest and the fastest clock may have been ahead during a period.
type setting struct {
	period
	least, most time.Duration
}

// A timeline bounds what the servers' wall clocks showed. It does not know whose clock counted.
type timeline struct {
	start    time.Time
	settings []setting // In order. Neighbours overlap, since setting a clock takes time.
}

// shown gives the earliest and the latest time on any clock during p, in milliseconds since 1970.
func (t *timeline) shown(p period) (earliest, latest int64) {
	least, most := time.Duration(math.MaxInt64), time.Duration(math.MinInt64)
	first := sort.Search(len(t.settings), func(i int) bool { return t.settings[i].to >= p.from })
	for _, s := range t.settings[first:] {
		if s.from > p.to {
			break
		}
		least = min(least, time.Duration(max(s.from, p.from))+s.least)
		most = max(most, time.Duration(min(s.to, p.to, never/2))+s.most)
	}
	return t.start.Add(least - slack).UnixMilli(), t.start.Add(most + slack).UnixMilli()
}

// clocks sets the servers' wall clocks, through the files of tests/support/jumping_clock.cc.
// It is for one goroutine at a time.
type clocks struct {
	timeline
	chooser
	aheadMs []*atomic.Int64
}

func openClocks(files []string, start time.Time, c chooser) (*clocks, error) {
	all := &clocks{timeline: timeline{start: start}, chooser: c}
	for _, name := range files {
		file, err := os.OpenFile(name, os.O_RDWR, 0)
		if err != nil {
			return nil, err
		}
		memory, err := syscall.Mmap(int(file.Fd()), 0, 8, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
		if err != nil {
			return nil, err
		}
		all.aheadMs = append(all.aheadMs, (*atomic.Int64)(unsafe.Pointer(&memory[0])))
		if err := file.Close(); err != nil {
			return nil, err
		}
	}
	all.setAll(0)
	return all, nil
}

// jump moves the clocks until ctx ends. Half of its jumps take all of them to about the same time,
// because only then can the checker tell that a bitmap is overdue.
func (c *clocks) jump(ctx context.Context) {
	for ctx.Err() == nil {
		together, offset := c.oneIn(2), pick(c.chooser, offsets)
		c.set(func() time.Duration {
			if !together {
				offset = pick(c.chooser, offsets)
			}
			return offset - time.Duration(c.IntN(500))*time.Millisecond
		})
		select {
		case <-ctx.Done():
		case <-time.After(time.Duration(50+c.IntN(300)) * time.Millisecond):
		}
	}
}

func (c *clocks) setAll(offset time.Duration) { c.set(func() time.Duration { return offset }) }

func (c *clocks) set(nextOffset func() time.Duration) {
	s := setting{period{int64(time.Since(c.start)), never}, math.MaxInt64, math.MinInt64}
	for _, ahead := range c.aheadMs {
		offset := nextOffset()
		ahead.Store(offset.Milliseconds())
		s.least, s.most = min(s.least, offset), max(s.most, offset)
	}
	if n := len(c.settings); n > 0 {
		c.settings[n-1].to = int64(time.Since(c.start))
	}
	c.settings = append(c.settings, s)
}
