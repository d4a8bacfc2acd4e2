package store

import (
	"encoding/json"
	"fmt"
	"time"
)

// micros stores a time, with 0 for none.
func micros(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMicro()
}

// instant scans what micros stored.
type instant struct{ to *time.Time }

func (i instant) Scan(src any) error {
	n, ok := src.(int64)
	if !ok {
		return fmt.Errorf("a time is stored as %T", src)
	}
	if n != 0 {
		*i.to = time.UnixMicro(n).UTC()
	}
	return nil
}

// encode stores a value as JSON. Our own types always have one.
func encode[T any](v T) string {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return string(data)
}

// decoded scans what encode stored.
type decoded[T any] struct{ to *T }

func fromJSON[T any](to *T) decoded[T] { return decoded[T]{to} }

func (d decoded[T]) Scan(src any) error {
	text, ok := src.(string)
	if !ok {
		return fmt.Errorf("JSON is stored as %T", src)
	}
	return json.Unmarshal([]byte(text), d.to)
}
