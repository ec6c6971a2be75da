package main

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/nthbit/nthbit/client/go/nthbit"
)

type object = map[string]any

// A number is a uint64 that is a string in JSON.
type number uint64

func (n *number) UnmarshalText(text []byte) error {
	value, err := strconv.ParseUint(string(text), 10, 64)
	*n = number(value)
	return err
}

func (n number) MarshalText() ([]byte, error) { return strconv.AppendUint(nil, uint64(n), 10), nil }

// A ttl is a time.Duration that is milliseconds in JSON. 0 means never.
type ttl time.Duration

func (t *ttl) UnmarshalText(text []byte) error {
	value, err := time.ParseDuration(string(text) + "ms")
	*t = ttl(value)
	return err
}

func convert[To, From ~uint64](values []From) []To {
	converted := make([]To, len(values))
	for i, value := range values {
		converted[i] = To(value)
	}
	return converted
}

// A command is also an operation, a batch, or a chunk.
type command struct {
	// fields has every field. The rest are those that the driver reads by name.
	fields map[string]json.RawMessage

	Op, Name, Prefix, Operation, Destination, Mode, Token string
	Addresses, Sources, Names                             []string
	Zeros, Contiguous                                     bool
	Begin                                                 number
	End                                                   *number
	Positions                                             []number
	Operations, Batches, Chunks                           []command
	Callers                                               [][]command
	Retry, Merge                                          *bool
	Expression, Filter                                    *expression
	Create                                                *creation
	Hex                                                   *string

	TimeoutMs      number  `json:"timeout_ms"`
	CancelMs       *number `json:"cancel_ms"`
	TTL            ttl     `json:"ttl_ms"`
	MissingIsEmpty bool    `json:"missing_is_empty"`
	IfVersion      *number `json:"if_version"`
	RequestID      string  `json:"request_id"`
	RequestAgeMs   number  `json:"request_age_ms"`
	MaxInFlight    number  `json:"max_in_flight"`
	CAFile         string  `json:"ca_file"`
	CertFile       string  `json:"cert_file"`
	KeyFile        string  `json:"key_file"`
	ServerName     string  `json:"server_name"`
}

type creation struct {
	Size number
	TTL  ttl `json:"ttl_ms"`
}

func (c *command) UnmarshalJSON(data []byte) error {
	type plain command // Without this method.
	return errors.Join(json.Unmarshal(data, (*plain)(c)), json.Unmarshal(data, &c.fields))
}

var modes = map[string]nthbit.FillMode{
	"set": nthbit.FillSet, "clear": nthbit.FillClear, "flip": nthbit.FillFlip}

func (c command) span() nthbit.Range {
	if c.End == nil {
		return nthbit.From(uint64(c.Begin))
	}
	return nthbit.Between(uint64(c.Begin), uint64(*c.End))
}

func (c command) options() []nthbit.Option {
	opts := []nthbit.Option{nthbit.RequestID(c.RequestID, ms(c.RequestAgeMs))}
	if c.IfVersion != nil {
		opts = append(opts, nthbit.IfVersion(uint64(*c.IfVersion)))
	}
	if c.MissingIsEmpty {
		opts = append(opts, nthbit.MissingIsEmpty())
	}
	if c.Create != nil {
		opts, c.TTL = append(opts, nthbit.CreateIfMissing(uint64(c.Create.Size))), c.Create.TTL
	}
	if c.TTL != 0 && c.Op != "expire" {
		opts = append(opts, nthbit.TTL(time.Duration(c.TTL)))
	}
	return opts
}

func (c command) chunks(yield func(nthbit.Chunk, error) bool) {
	for _, chunk := range c.Chunks {
		if !yield(chunk.chunk()) {
			return
		}
	}
}

func (c command) chunk() (nthbit.Chunk, error) {
	switch {
	case c.Hex != nil:
		data, err := hex.DecodeString(*c.Hex)
		return nthbit.Bits{Begin: uint64(c.Begin), Data: data}, err
	case c.End != nil:
		return nthbit.Run{Begin: uint64(c.Begin), End: uint64(*c.End)}, nil
	}
	return nthbit.Positions(convert[uint64](c.Positions)), nil
}

func page(positions []uint64, more bool) object {
	return object{"positions": convert[number](positions), "more": more}
}

// printable gives a result the form that the protocol has for it.
func printable(value any) any {
	switch v := value.(type) {
	case uint64:
		return number(v)
	case []uint64:
		return convert[number](v)
	case []bool:
		return append([]bool{}, v...)
	case nthbit.Info:
		var expireTime number
		if !v.ExpireTime.IsZero() {
			expireTime = number(v.ExpireTime.UnixMilli())
		}
		return object{"name": v.Name, "size": number(v.Size), "ones": number(v.Ones),
			"version": number(v.Version), "expire_time_ms": expireTime}
	case nthbit.Positions:
		return object{"positions": convert[number](v)}
	case nthbit.Run:
		return object{"begin": number(v.Begin), "end": number(v.End)}
	case nthbit.Bits:
		return object{"begin": number(v.Begin), "hex": hex.EncodeToString(v.Data)}
	}
	return value
}

func outcome(value any, err error) object {
	if failure, ok := errors.AsType[*nthbit.Error](err); ok {
		return object{"error": object{
			"code": int(failure.Code), "reason": failure.Reason, "message": failure.Message}}
	}
	if err != nil {
		return object{"refused": err.Error()}
	}
	return object{"ok": printable(value)}
}
