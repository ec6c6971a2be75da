package nthbit

import (
	"crypto/rand"
	"errors"
	"slices"
	"time"
	"unicode/utf8"

	pb "github.com/nthbit/nthbit/client/go/gen/nthbit/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

const (
	maxValues       = 262_144
	maxMessageBytes = 4<<20 - 64 // The margin is for the age.
)

// A request is a message with its options, over all its attempts.
type request struct {
	message      proto.Message
	isWrite      bool
	version      *uint64
	sentAt       time.Time // Of the attempt that is under way.
	doubtedSince time.Time // When the first attempt was sent that may have been applied.
}

// newRequest puts the options into message, with a new request id if it needs one.
func newRequest(message proto.Message, opts []Option) (*request, error) {
	o := optionsOf(opts)
	if err := o.putInto(message); err != nil {
		return nil, err
	}
	r := &request{message: message, isWrite: isWrite(message), version: o.version}
	if r.isWrite {
		if o.requestID == "" {
			o.requestID = rand.Text()
		}
		setField(message, "request_id", o.requestID)
		if o.requestAge > 0 {
			r.doubtedSince = time.Now().Add(-o.requestAge)
		}
	}
	return r, checkSendable(message)
}

// checkSendable finds what gRPC would refuse without a reason, and by ending a whole stream.
func checkSendable(message proto.Message) error {
	if size := proto.Size(message); size > maxMessageBytes {
		return failure(ErrLimitExceeded, "the request has %d bytes, but a message holds 4 MiB", size)
	}
	return checkText(message)
}

// checkText looks only at the message's own fields.
func checkText(message proto.Message) error {
	for field, value := range message.ProtoReflect().Range {
		if field.Kind() != protoreflect.StringKind {
			continue
		}
		valid := field.IsList() || utf8.ValidString(value.String())
		for i := 0; valid && field.IsList() && i < value.List().Len(); i++ {
			valid = utf8.ValidString(value.List().Get(i).String())
		}
		if !valid {
			return malformed("%s is not UTF-8", field.Name())
		}
	}
	return nil
}

// setField reports whether the message has the field.
func setField(message proto.Message, name protoreflect.Name, value any) bool {
	field := message.ProtoReflect().Descriptor().Fields().ByName(name)
	if field != nil {
		message.ProtoReflect().Set(field, protoreflect.ValueOf(value))
	}
	return field != nil
}

func isWrite(message proto.Message) bool {
	switch m := message.(type) {
	case *pb.BatchRequest:
		return m.Create != nil || slices.ContainsFunc(m.Operations, func(op *pb.Operation) bool {
			return isWrite(chosen(op))
		})
	case *pb.TransactRequest:
		return slices.ContainsFunc(m.Batches, func(b *pb.BatchRequest) bool { return isWrite(b) })
	case *pb.CombineRequest:
		return m.Destination != ""
	}
	_, hasID := message.(interface{ GetRequestId() string })
	return hasID
}

// chosen returns the message in the oneof of an Operation or an OperationResult, or nil.
func chosen(holder proto.Message) proto.Message {
	for _, value := range holder.ProtoReflect().Range {
		return value.Message().Interface()
	}
	return nil
}

func (r *request) inDoubt() bool { return !r.doubtedSince.IsZero() }

// setAge is to be called once there is a connection, so that the age is true on arrival.
func (r *request) setAge() {
	if r.inDoubt() {
		setField(r.message, "request_age_ms", 1+uint64(time.Since(r.doubtedSince).Milliseconds()))
	}
}

func (r *request) markFailed(err *Error) {
	if r.isWrite && !r.inDoubt() && !err.turnedAway() {
		r.doubtedSince = r.sentAt
	}
	r.sentAt = time.Time{}
}

func (r *request) wantsRetry(err *Error) bool {
	return err.mayPass() || r.inDoubt() && errors.Is(err, ErrOverloaded)
}

// reported keeps a refusal of a retry from saying that the first attempt was not applied.
func (r *request) reported(err *Error) *Error {
	if r.inDoubt() && err.turnedAway() {
		return failure(ErrUnavailable, "the write may have been applied, and its retry got %s: %s",
			err.Reason, err.Message)
	}
	return err
}

func (r *request) storeVersion(reply any) {
	if r.version == nil {
		return
	}
	switch reply := reply.(type) {
	case interface{ GetVersion() uint64 }:
		*r.version = reply.GetVersion()
	case interface{ GetBitmap() *pb.BitmapInfo }:
		*r.version = reply.GetBitmap().GetVersion()
	}
}
