package nthbit

// This file has the merger's stream: its sender, its receiver, and what follows when it breaks.

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/grpc/codes"
)

// A link is one call of MultiplexBatches.
type link struct {
	*attempt
	sending sync.Mutex // Held to make and send a message, and to close the sending side.

	// The merger's mutex guards these.
	unanswered map[uint64]*mergedBatch // By number. Nil once the call has ended.
	batches    uint64
	messages   uint64
	started    uint64
	groups     map[question]*mergedBatch // Of the message that is being made.
}

// send opens one link after another, for as long as there are calls.
func (m *merger) send() {
	for m.keepSending() {
		l := &link{attempt: m.client.newAttempt(context.Background()),
			unanswered: map[uint64]*mergedBatch{}, groups: map[question]*mergedBatch{}}
		if l.open(duplex, pb.BitmapService_MultiplexBatches_FullMethodName) == nil {
			go m.receive(l)
			m.sendOn(l)
			m.retire(l)
			continue
		}
		// Alone, each call finds a server that is up, or gets its error.
		l.close()
		if l.wasSilent() {
			m.client.moveOn(l.conn)
		}
		m.mu.Lock()
		m.disbandQueue()
		m.mu.Unlock()
	}
}

// retire lets a link answer what it has, but for no longer than its callers may wait.
func (m *merger) retire(l *link) {
	l.sending.Lock()
	l.stream.CloseSend()
	l.sending.Unlock()
	last := time.Now().Add(time.Second)
	m.mu.Lock()
	for _, b := range l.unanswered {
		if deadline := b.lastDeadline(); deadline.After(last) {
			last = deadline
		}
	}
	m.mu.Unlock()
	timer := time.AfterFunc(time.Until(last), l.close)
	context.AfterFunc(l.ctx, func() { timer.Stop() })
}

// disbandQueue requires the mutex.
func (m *merger) disbandQueue() {
	for _, call := range m.queue {
		call.answer <- answer{alone: true}
	}
	m.queue = nil
}

func (m *merger) keepSending() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sending = len(m.queue) > 0
	return m.sending
}

// sendOn returns once the link has ended or is idle, or the client has moved to another address.
func (m *merger) sendOn(l *link) {
	idle := time.NewTicker(idleStreamTime)
	defer idle.Stop()
	m.link.Store(l)
	defer m.link.Store(nil)
	for told := uint64(0); l.conn == m.client.current.Load(); {
		l.sending.Lock()
		sent, ended := m.sendNext(l)
		l.sending.Unlock()
		if ended {
			return
		}
		if sent {
			continue
		}
		select {
		case <-m.wake:
			runtime.Gosched() // Callers that were answered together come back together.
		case <-idle.C:
			m.mu.Lock()
			before := told
			told = l.messages
			isIdle := told == before
			m.mu.Unlock()
			if isIdle {
				return
			}
		}
	}
}

// sendNext requires l.sending. If the send fails, the receiver ends the link.
func (m *merger) sendNext(l *link) (sent, ended bool) {
	message, ended := m.nextMessage(l)
	if message != nil {
		l.send(message)
	}
	return message != nil, ended
}

// sendLone lets a caller that is alone send its own call, which saves waking the sender. As nothing
// is in flight, that cannot block. It reports whether it did.
func (m *merger) sendLone() (sent bool) {
	if l := m.link.Load(); l != nil && l.conn == m.client.current.Load() && l.sending.TryLock() {
		defer l.sending.Unlock()
		if m.link.Load() == l {
			sent, _ = m.sendNext(l)
		}
	}
	return sent
}

// nextMessage takes calls from the queue, unless the link has too many messages in flight.
func (m *merger) nextMessage(l *link) (message *pb.MultiplexBatchesRequest, ended bool) {
	var batches []*mergedBatch
	m.mu.Lock()
	defer m.mu.Unlock()
	for l.unanswered != nil && l.messages-l.started < messagesInFlight && len(m.queue) > 0 &&
		len(batches) == 0 {
		taken := min(len(m.queue), maxMessageCalls)
		var b *mergedBatch
		for i, call := range m.queue[:taken] {
			if len(batches) == maxMessageBatches {
				taken = i
				break
			}
			if call.gone {
				continue
			}
			if b == nil || b.calls[0].question != call.question {
				if b = l.groups[call.question]; b == nil {
					b = new(mergedBatch)
					l.groups[call.question], batches = b, append(batches, b)
				}
			}
			b.calls, call.batch = append(b.calls, call), b
		}
		m.queue = slices.Delete(m.queue, 0, taken)
	}
	if len(batches) == 0 {
		return nil, l.unanswered == nil
	}
	clear(l.groups)
	now := time.Now()
	message = &pb.MultiplexBatchesRequest{Batches: make([]*pb.BatchRequest, len(batches))}
	for i, b := range batches {
		message.Batches[i], l.unanswered[l.batches] = b.seal(now), b
		l.batches++
	}
	l.messages++
	return message, false
}

// receive hands out a link's answers until it ends, and then settles the batches that are left.
func (m *merger) receive(l *link) {
	var answered []*mergedBatch
	for {
		reply := new(pb.MultiplexBatchesResponse)
		if err := l.attempt.receive(reply); err != nil {
			m.end(l, err)
			return
		}
		m.mu.Lock()
		l.started, answered = reply.MessagesStarted, answered[:0]
		for _, one := range reply.Answers {
			answered = append(answered, l.unanswered[one.Number])
			delete(l.unanswered, one.Number)
		}
		queued := len(m.queue) > 0
		m.mu.Unlock()
		for i, one := range reply.Answers {
			switch b, refusal := answered[i], one.GetError(); {
			case b == nil:
			case refusal == nil:
				b.succeed(one.GetBatch())
			case fromBatchError(refusal).mayPass():
				go m.retry(b, l.conn, fromBatchError(refusal))
			default:
				b.fail(fromBatchError(refusal))
			}
		}
		if queued {
			m.nudge()
		}
	}
}

func (m *merger) end(l *link, err *Error) {
	l.close()
	nothingRan := err.Reason != "" || err.Code == codes.Unimplemented
	m.mu.Lock()
	left := l.unanswered
	l.unanswered = nil
	if nothingRan && !err.mayPass() {
		m.pausedUntil = time.Now().Add(refusedPause)
		m.disbandQueue()
	}
	m.mu.Unlock()
	if err != errEnded && err.Code == codes.Unavailable {
		m.client.moveOn(l.conn)
	}
	m.nudge()
	if !err.mayPass() {
		err = failure(ErrUnavailable, "the stream ended with %s: %s", err.Code, err.Message)
	}
	for _, b := range left {
		if nothingRan {
			b.answerAll(answer{alone: true})
		} else {
			go m.retry(b, l.conn, err)
		}
	}
}

// retry sends a batch that may have run through the RPC Batch, until its last caller has gone.
func (m *merger) retry(b *mergedBatch, conn int64, err *Error) {
	deadline := b.lastDeadline()
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	m.mu.Lock()
	if b.cancel = cancel; b.gone == len(b.calls) {
		cancel()
	}
	m.mu.Unlock()
	// The link's sender may still be reading the first request.
	again := &pb.BatchRequest{Name: b.request.Name, Operations: b.request.Operations,
		Create: b.request.Create, AllowStale: b.request.AllowStale, RequestId: b.request.RequestId,
		Merged: b.request.Merged}
	request := &request{message: again, isWrite: b.ask.writes, sentAt: b.sentAt}
	reply := new(pb.BatchResponse)
	var retries retrier
	if err = retries.recover(ctx, m.client, conn, err, deadline, request); err == nil {
		err = m.client.invoke(ctx, request, reply)
	}
	switch {
	case err == nil:
		b.succeed(reply)
	case !request.inDoubt() || !err.mayBeOneCallers():
		b.fail(err)
	case len(b.calls) == 1:
		b.share(err)
	default:
		// Alone, they would have new request ids, and the first attempt could still apply them again.
		b.share(failure(ErrUnavailable, "the write may have been applied, and its retry got %s", err.Reason))
	}
}
