package main

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"strconv"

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

func convert[To, From ~uint64](values []From) []To {
	converted := make([]To, len(values))
	for i, value := range values {
		converted[i] = To(value)
	}
	return converted
}

// A command is also an operation, a batch of a stream, or a chunk.
type command struct {
	// fields has every field. The rest are those that the driver reads by name.
	fields map[string]json.RawMessage

	Op, Name, Prefix, Operation, Destination, Mode, Token string
	Addresses, Sources                                    []string
	Zeros                                                 bool
	Begin                                                 number
	End                                                   *number
	Positions                                             []number
	Operations, Batches, Chunks                           []command
	Callers                                               [][]command
	Retry, Merge                                          *bool
	Hex                                                   *string

	TimeoutMs    number  `json:"timeout_ms"`
	CancelMs     *number `json:"cancel_ms"`
	IfVersion    *number `json:"if_version"`
	RequestID    string  `json:"request_id"`
	RequestAgeMs number  `json:"request_age_ms"`
	MaxInFlight  number  `json:"max_in_flight"`
	CAFile       string  `json:"ca_file"`
	CertFile     string  `json:"cert_file"`
	KeyFile      string  `json:"key_file"`
	ServerName   string  `json:"server_name"`
}

func (c *command) UnmarshalJSON(data []byte) error {
	type plain command // Without this method.
	return errors.Join(json.Unmarshal(data, (*plain)(c)), json.Unmarshal(data, &c.fields))
}

var (
	modes = map[string]nthbit.FillMode{
		"set": nthbit.FillSet, "clear": nthbit.FillClear, "flip": nthbit.FillFlip}
	setOperations = map[string]nthbit.SetOperation{
		"and": nthbit.And, "or": nthbit.Or, "xor": nthbit.Xor, "and_not": nthbit.AndNot}
)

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
		return object{
			"name": v.Name, "size": number(v.Size), "ones": number(v.Ones), "version": number(v.Version)}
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
