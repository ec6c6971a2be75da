package nthbit

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
)

const (
	maxMergedCalls    = 65_536 // Under way on one client.
	maxMessageCalls   = 4096
	maxMessageBatches = 64 // Few, so that the server works on one message while the next is made.
	maxNameBytes      = 256
	messagesInFlight  = 2
	idleStreamTime    = 10 * time.Second
	refusedPause      = 10 * time.Second // Calls go alone for this long after a refused stream.
)

// A merger sends concurrent calls together, as docs/api.md describes under "Merged calls".
type merger struct {
	client *Client
	wake   chan struct{}        // Tells the sender to look again.
	link   atomic.Pointer[link] // The one that takes messages, or nil.

	mu          sync.Mutex // Guards all below, and the fields of calls, batches and links that say so.
	queue       []*mergedCall
	waiting     int  // Callers, queued or not.
	sending     bool // Whether the sender's goroutine runs.
	pausedUntil time.Time
}

var spareCalls = sync.Pool{New: func() any {
	return &mergedCall{timer: time.NewTimer(time.Hour), answer: make(chan answer, 1)}
}}

// questionOf reports whether a call can be merged. One with a bad option cannot, and so gets its
// error when it is made alone.
func (r *reader) questionOf(ask *asking, o options) (_ question, ok bool) {
	create, err := o.creation()
	switch {
	case r.expression != nil, len(r.name) > maxNameBytes, !utf8.ValidString(r.name),
		o.ifVersion != nil, o.hasRequestID(), o.missingIsEmpty, ask.writes && o.version != nil,
		err != nil, create != creation{} && !(create.wanted && ask.writes):
		return question{}, false
	}
	return question{r.name, ask, o.allowStale && !ask.writes, create}, true
}

// merge makes a call of one value together with others, or answers that it must be made alone.
func (r *reader) merge(
	ctx context.Context, ask *asking, value uint64, opts []Option, now time.Time,
) answer {
	var o options
	if len(opts) > 0 {
		o = optionsOf(opts)
	}
	m := r.client.merger
	q, ok := r.questionOf(ask, o)
	if m == nil || !ok {
		return answer{alone: true}
	}
	if ctx.Err() != nil {
		return answer{err: fromContext(ctx)}
	}
	call := spareCalls.Get().(*mergedCall)
	call.question, call.value = q, value
	a := m.await(ctx, call, now)
	if o.version != nil && a.err == nil && !a.alone {
		*o.version = a.version
	}
	return a
}

// mergeOr makes a call of one value, with `alone` if it cannot be merged.
func mergeOr[T bool | uint64](
	ctx context.Context, r *reader, ask *asking, value uint64, opts []Option,
	alone func(context.Context) (T, error),
) (result T, _ error) {
	start := time.Now()
	a := r.merge(ctx, ask, value, opts, start)
	if a.alone {
		if _, ok := ctx.Deadline(); ok {
			return alone(ctx)
		}
		ctx, cancel := context.WithDeadline(ctx, start.Add(r.client.timeout))
		defer cancel()
		return alone(ctx)
	}
	switch result := any(&result).(type) {
	case *bool:
		*result = a.bit
	case *uint64:
		*result = a.number
	}
	return result, a.err
}

func (m *merger) await(ctx context.Context, call *mergedCall, now time.Time) answer {
	var timedOut <-chan time.Time
	deadline, hasDeadline := ctx.Deadline()
	if call.deadline = deadline; !hasDeadline {
		call.deadline, timedOut = now.Add(m.client.timeout), call.timer.C
		call.timer.Reset(m.client.timeout)
	}
	server := m.client.current.Load()
	if first, lone := m.enqueue(call, now); first && !(lone && m.sendLone()) {
		m.nudge()
	}
	var err *Error
	select {
	case a := <-call.answer:
		m.leave(call, false)
		call.timer.Stop()
		spareCalls.Put(call)
		return a
	case <-timedOut:
		err = failure(errTimedOut, "%s", errTimedOut.Message)
	case <-ctx.Done():
		err = fromContext(ctx)
	}
	m.leave(call, true)
	if err.Code == codes.DeadlineExceeded {
		m.client.moveOn(server)
		m.nudge()
	}
	return answer{err: err}
}

// enqueue reports whether the call is the first in the queue, and whether it has no company at all.
func (m *merger) enqueue(call *mergedCall, now time.Time) (first, lone bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waiting++
	switch {
	case now.Before(m.pausedUntil):
		call.answer <- answer{alone: true}
	case m.waiting > maxMergedCalls:
		call.answer <- answer{
			err: failure(ErrOverloaded, "the client has %d merged calls under way", maxMergedCalls)}
	default:
		if len(m.queue) >= 2*maxMergedCalls {
			m.queue = slices.DeleteFunc(m.queue, func(c *mergedCall) bool { return c.gone })
		}
		if m.queue = append(m.queue, call); !m.sending {
			m.sending = true
			go m.send()
		}
		l := m.link.Load()
		first = len(m.queue) == 1
		lone = m.waiting == 1 && l != nil && l.messages == l.started
	}
	return first, lone
}

func (m *merger) leave(call *mergedCall, early bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waiting--
	if call.gone = early; !early {
		call.batch = nil
	} else if b := call.batch; b != nil {
		if b.gone++; b.gone == len(b.calls) && b.cancel != nil {
			b.cancel()
		}
	}
}

func (m *merger) nudge() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}
