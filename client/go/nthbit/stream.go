package nthbit

import (
	"context"
	"errors"
	"time"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/grpc/codes"
)

// Errors in the use of a [Stream]. Nothing was sent or lost.
var (
	ErrStreamFull  = errors.New("nthbit: the stream is full: call Receive first")
	ErrStreamEmpty = errors.New("nthbit: no batch is in flight")
)

// A Stream sends batches without waiting for the replies, which come in order. One goroutine may
// use it at a time.
//
// If the stream breaks, the unanswered batches are sent again. A write among them is applied once.
// A read, or a batch that had failed, runs again, and may then see writes that were sent after it.
type Stream struct {
	ctx         context.Context
	cancel      context.CancelFunc
	client      *Client
	maxInFlight int
	inFlight    []*sentBatch // Those with a failure come first.
	pipe        *pipe        // If not nil, it has all the others.
	retries     retrier
}

type sentBatch struct {
	*request
	deadline time.Time
	failure  *Error
}

// OpenStream makes a stream that holds up to maxInFlight batches, or 16 if that is not positive.
// It lasts until it is closed or ctx is done. Without a deadline in ctx, each batch has the
// client's timeout.
func (c *Client) OpenStream(ctx context.Context, maxInFlight int) *Stream {
	if maxInFlight <= 0 {
		maxInFlight = 16
	}
	s := &Stream{client: c, maxInFlight: maxInFlight}
	s.ctx, s.cancel = context.WithCancel(ctx)
	return s
}

// InFlight returns the number of batches that have been sent and not received.
func (s *Stream) InFlight() int { return len(s.inFlight) }

// Full reports whether Receive must be called before the next Send.
func (s *Stream) Full() bool { return len(s.inFlight) >= s.maxInFlight }

// Close abandons the batches in flight, which may or may not be applied.
func (s *Stream) Close() {
	s.cancel()
	if s.pipe != nil {
		s.pipe.close()
	}
}

// Send sends a batch for the bitmap with that name. After an error, it has sent nothing.
func (s *Stream) Send(name string, batch *Batch, opts ...Option) error {
	if s.Full() {
		return ErrStreamFull
	}
	if s.ctx.Err() != nil {
		return fromContext(s.ctx)
	}
	request, err := newRequest(batch.request(name), opts)
	if err != nil {
		return err
	}
	sent := &sentBatch{request: request, deadline: s.client.deadline(s.ctx)}
	s.inFlight = append(s.inFlight, sent)
	if s.pipe == nil {
		s.open()
	} else {
		s.pipe.send(sent.request)
	}
	return nil
}

// Receive waits for the outcome of the oldest batch in flight. The stream goes on after an error.
func (s *Stream) Receive() (BatchResult, error) {
	if len(s.inFlight) == 0 {
		return BatchResult{}, ErrStreamEmpty
	}
	oldest := s.inFlight[0]
	defer func() { s.inFlight[0], s.inFlight = nil, s.inFlight[1:] }()
	for oldest.failure == nil {
		reply, err := s.pipe.receive(oldest.deadline)
		if err != nil {
			s.pipe.close()
			s.recover(s.pipe.attempt, err)
			s.open()
			continue
		}
		s.retries = retrier{}
		if refusal := reply.GetError(); refusal != nil {
			return BatchResult{}, oldest.reported(fromBatchError(refusal))
		}
		oldest.storeVersion(reply.GetBatch())
		return batchResultOf(reply.GetBatch()), nil
	}
	return BatchResult{}, oldest.failure
}

func (s *Stream) unanswered() []*sentBatch {
	batches := s.inFlight
	for len(batches) > 0 && batches[0].failure != nil {
		batches = batches[1:]
	}
	return batches
}

// open puts the unanswered batches on a new call, or fails them.
func (s *Stream) open() {
	for batches := s.unanswered(); len(batches) > 0; batches = s.unanswered() {
		a := s.client.newAttempt(s.ctx)
		err := a.within(batches[0].deadline, func() *Error {
			return a.open(duplex, pb.BitmapService_StreamBatches_FullMethodName)
		})
		if err == nil {
			s.pipe = newPipe(a)
			for _, sent := range batches {
				s.pipe.send(sent.request)
			}
			return
		}
		s.recover(a, err)
	}
}

// recover pauses for another attempt, or fails the unanswered batches.
func (s *Stream) recover(a *attempt, err *Error) {
	a.close()
	s.pipe = nil
	batches := s.unanswered()
	requests := make([]*request, len(batches))
	for i, sent := range batches {
		requests[i] = sent.request
	}
	err = s.retries.recover(s.ctx, s.client, a.conn, err, batches[0].deadline, requests...)
	if err == nil {
		return
	}
	// Whatever else ended the call, the batches may have run, and the code must say so.
	if !err.mayPass() && !err.turnedAway() && err.Code != codes.DeadlineExceeded {
		err = failure(ErrUnavailable, "the stream ended with %s: %s", err.Code, err.Message)
	}
	for _, sent := range batches {
		sent.failure = sent.reported(err)
	}
	s.retries = retrier{}
}
