package main

// This file finds the public method for a command by its name, and makes each argument by its type.

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"iter"
	"reflect"
	"strings"
	"time"

	"github.com/nthbit/nthbit/client/go/nthbit"
)

// renamed has the methods whose names are not those of their commands.
var renamed = map[string]string{"iterate": "ScanAll", "batch": "Run", "query": "Run"}

// same reports whether a name of Go, such as FlipNonAtomic, is one of the protocol.
func same(inGo, inProtocol string) bool {
	return strings.EqualFold(inGo, strings.ReplaceAll(inProtocol, "_", ""))
}

// method prefers the forms that the command asks for, such as those for zeros and many values.
func (c command) method(receiver reflect.Type) reflect.Method {
	names := []string{cmp.Or(renamed[c.Op], c.Op)}
	switch {
	case c.Zeros:
		names = []string{c.Op + "Zeros", c.Op + "Zero", names[0]}
	case c.Contiguous:
		names = []string{c.Op + "Contiguous"}
	case c.Create != nil:
		names = []string{c.Op + "With", names[0]}
	case c.Op == "expire" && c.TTL == 0:
		names = []string{"NeverExpire"}
	}
	for _, name := range names {
		for _, suffix := range []string{"Many", ""} {
			for method := range receiver.Methods() {
				if same(method.Name, name+suffix) && (suffix == "" || c.fields["values"] != nil) {
					return method
				}
			}
		}
	}
	panic("no method for " + c.Op)
}

// call calls a method of a handle or a Batch, and returns its error apart from its other results.
func (c command) call(ctx context.Context, receiver any) (results []any, err error) {
	method := c.method(reflect.TypeOf(receiver))
	arguments := []reflect.Value{reflect.ValueOf(receiver)}
	for i := 1; i < method.Type.NumIn(); i++ {
		argument := reflect.New(method.Type.In(i))
		if err := c.fill(ctx, argument.Interface()); err != nil {
			return nil, err
		}
		arguments = append(arguments, argument.Elem())
	}
	invoke := method.Func.Call
	if method.Type.IsVariadic() {
		invoke = method.Func.CallSlice
	}
	for _, result := range invoke(arguments) {
		if result.Type() == reflect.TypeFor[error]() {
			err, _ = result.Interface().(error)
		} else {
			results = append(results, result.Interface())
		}
	}
	return results, err
}

// fill sets the argument that target points to.
func (c command) fill(ctx context.Context, target any) (err error) {
	switch target := target.(type) {
	case *context.Context:
		*target = ctx
	case *[]nthbit.Option:
		*target = c.options()
	case *nthbit.Range:
		*target = c.span()
	case *time.Duration:
		*target = time.Duration(c.TTL)
	case *nthbit.FillMode:
		*target = modes[c.Mode]
	case *iter.Seq2[nthbit.Chunk, error]:
		*target = c.chunks
	case **nthbit.Batch:
		*target, err = c.batch(ctx)
	case *[]uint64:
		err = c.decode("values", target)
	case *uint64:
		err = errors.Join(c.decode("value", target), c.decode("size", target))
	case *bool:
		err = c.decode("force", target)
	default: // A query, whose fields have the names of the command's.
		for field, value := range reflect.ValueOf(target).Elem().Fields() {
			if field.Type == reflect.TypeFor[nthbit.Range]() {
				value.Set(reflect.ValueOf(c.span()))
			} else {
				err = errors.Join(err, c.decode(field.Name, value.Addr().Interface()))
			}
		}
	}
	return err
}

// decode reads a field of numbers or bits, if the command has it. Its numbers lose their quotes.
func (c command) decode(name string, target any) error {
	for key, value := range c.fields {
		if same(name, key) {
			return json.Unmarshal(bytes.ReplaceAll(value, []byte(`"`), nil), target)
		}
	}
	return nil
}

func (c command) batch(ctx context.Context) (*nthbit.Batch, error) {
	batch := new(nthbit.Batch)
	for _, operation := range c.Operations {
		if _, err := operation.call(ctx, batch); err != nil {
			return nil, err
		}
	}
	return batch, nil
}

// results takes from each Result the field that has the type that the Bitmap's method returns.
func (c command) results(replies []nthbit.Result) []any {
	results := []any{}
	for i, r := range replies {
		operation := c.Operations[i]
		returns := operation.method(reflect.TypeFor[*nthbit.Bitmap]()).Type.Out(0)
		switch {
		case operation.Op == "scan":
			results = append(results, page(r.Positions, r.More))
		case operation.Op == "rank":
			results = append(results, printable(r.Ranks))
		case returns == reflect.TypeFor[[]uint64]():
			results = append(results, printable(r.Positions))
		case returns == reflect.TypeFor[[]bool]():
			results = append(results, printable(r.Bits))
		default:
			results = append(results, printable(r.Count))
		}
	}
	return results
}
