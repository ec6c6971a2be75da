package nthbit

import (
	"context"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"
)

const (
	checkAfter   = time.Second // Of waiting, and between two checks.
	checkTimeout = 2 * time.Second
)

var errSilent = failure(ErrUnavailable, "the server has stopped responding")

// A server is the connection to one address.
type server struct {
	*grpc.ClientConn

	mu        sync.Mutex // Guards all below, and is held during a check.
	checkedAt time.Time
	silent    bool
}

// awaitConnection returns once there is a connection, or an attempt to make one has failed.
func (s *server) awaitConnection(ctx context.Context) {
	for state := s.GetState(); state == connectivity.Idle || state == connectivity.Connecting; {
		if s.Connect(); !s.WaitForStateChange(ctx, state) {
			return
		}
		state = s.GetState()
	}
}

// isSilent reports whether the server ignores a health check. Calls that ask together share one.
func (s *server) isSilent() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.checkedAt) >= checkAfter {
		ctx, cancel := context.WithTimeout(context.Background(), checkTimeout)
		defer cancel()
		err := s.Invoke(ctx, "/grpc.health.v1.Health/Check", new(emptypb.Empty), new(emptypb.Empty))
		s.checkedAt, s.silent = time.Now(), status.Code(err) == codes.DeadlineExceeded
	}
	return s.silent
}

// watch ends the attempt if its server stops responding, as a frozen process does.
func (a *attempt) watch() {
	timer := time.AfterFunc(checkAfter, func() {
		for a.ctx.Err() == nil {
			if a.client.servers[a.conn].isSilent() {
				a.cancel(errSilent)
			}
			time.Sleep(checkAfter)
		}
	})
	context.AfterFunc(a.ctx, func() { timer.Stop() })
}

func (a *attempt) wasSilent() bool { return context.Cause(a.ctx) == error(errSilent) }
