package nthbit

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// An Error is a failed call. After Unavailable, DeadlineExceeded or Canceled, a write may or may
// not have been applied.
type Error struct {
	Code    codes.Code
	Reason  string // The server's, such as "BITMAP_NOT_FOUND", or empty.
	Message string

	outOfTime bool // Whether retries went on until the deadline.
}

// The errors by their reason, for [errors.Is].
var (
	ErrMalformedRequest   error = kind(codes.InvalidArgument, "MALFORMED_REQUEST")
	ErrLimitExceeded      error = kind(codes.InvalidArgument, "LIMIT_EXCEEDED")
	ErrRequestIDReused    error = kind(codes.InvalidArgument, "REQUEST_ID_REUSED")
	ErrBitmapNotFound     error = kind(codes.NotFound, "BITMAP_NOT_FOUND")
	ErrBitmapExists       error = kind(codes.AlreadyExists, "BITMAP_EXISTS")
	ErrPositionOutOfRange error = kind(codes.OutOfRange, "POSITION_OUT_OF_RANGE")
	ErrIndexOutOfRange    error = kind(codes.OutOfRange, "INDEX_OUT_OF_RANGE")
	ErrNotEnoughZeros     error = kind(codes.FailedPrecondition, "NOT_ENOUGH_ZEROS")
	ErrWouldDropOnes      error = kind(codes.FailedPrecondition, "WOULD_DROP_ONES")
	ErrRequestIDExpired   error = kind(codes.FailedPrecondition, "REQUEST_ID_EXPIRED")
	ErrCrossShard         error = kind(codes.FailedPrecondition, "CROSS_SHARD")
	ErrUpgradePending     error = kind(codes.FailedPrecondition, "UPGRADE_PENDING")
	ErrVersionMismatch    error = kind(codes.Aborted, "VERSION_MISMATCH")
	ErrMemoryFull         error = kind(codes.ResourceExhausted, "MEMORY_FULL")
	ErrJournalFull        error = kind(codes.ResourceExhausted, "JOURNAL_FULL")
	ErrOverloaded         error = kind(codes.ResourceExhausted, "OVERLOADED")
	ErrInvalidToken       error = kind(codes.Unauthenticated, "INVALID_TOKEN")
	ErrNotAllowed         error = kind(codes.PermissionDenied, "NOT_ALLOWED")
	ErrNotServing         error = kind(codes.Unavailable, "NOT_SERVING")

	// ErrUnavailable matches that code with any reason or none.
	ErrUnavailable error = kind(codes.Unavailable, "")
)

func kind(code codes.Code, reason string) *Error { return &Error{Code: code, Reason: reason} }

func (e *Error) Error() string {
	text := "nthbit: " + cmp.Or(e.Reason, e.Code.String())
	if e.Message == "" {
		return text
	}
	return text + ": " + e.Message
}

// Is matches an *Error of the same code and reason, or of that code and no reason. It also matches
// [context.DeadlineExceeded] and [context.Canceled] when the call ended that way.
func (e *Error) Is(target error) bool {
	switch target {
	case context.DeadlineExceeded:
		return e.Code == codes.DeadlineExceeded || e.outOfTime
	case context.Canceled:
		return e.Code == codes.Canceled
	}
	other, ok := target.(*Error)
	return ok && e.Code == other.Code && (other.Reason == "" || e.Reason == other.Reason)
}

// GRPCStatus lets [status.Code] read the error.
func (e *Error) GRPCStatus() *status.Status { return status.New(e.Code, e.Message) }

// mayPass includes Canceled because a server that stops cancels the calls it has not finished.
func (e *Error) mayPass() bool { return e.Code == codes.Unavailable || e.Code == codes.Canceled }

// turnedAway reports whether the server refused the attempt without looking up its request id.
func (e *Error) turnedAway() bool {
	return errors.Is(e, ErrOverloaded) || errors.Is(e, ErrInvalidToken) ||
		errors.Is(e, ErrNotAllowed)
}

// failure makes an error of the same kind as one of the Err values.
func failure(like error, format string, args ...any) *Error {
	err := *like.(*Error)
	err.Message = fmt.Sprintf(format, args...)
	return &err
}

func malformed(format string, args ...any) *Error {
	return failure(ErrMalformedRequest, format, args...)
}

var errUnfitReply = failure(ErrUnavailable, "the server's reply does not fit the request")

func fromRPC(err error, trailer metadata.MD) *Error {
	s := status.Convert(err)
	converted := &Error{Code: s.Code(), Message: s.Message()}
	if reasons := trailer.Get("nthbit-reason"); len(reasons) > 0 {
		converted.Reason = reasons[0]
	}
	return converted
}

func fromBatchError(refusal *pb.BatchError) *Error {
	return &Error{Code: codes.Code(refusal.Code), Reason: refusal.Reason, Message: refusal.Message}
}

var errTimedOut = &Error{Code: codes.DeadlineExceeded, Message: "the server did not answer in time"}

// fromContext is the error for a context that is done.
func fromContext(ctx context.Context) *Error {
	if cause := context.Cause(ctx); cause == error(errTimedOut) || cause == error(errSilent) {
		own := *cause.(*Error)
		return &own
	}
	return fromRPC(status.FromContextError(ctx.Err()).Err(), nil)
}
