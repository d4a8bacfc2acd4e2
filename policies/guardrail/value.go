package guardrail

import (
	"encoding/json"
	"math/big"

	"github.com/gatekeeper/gatekeeper/internal/doc"
)

// A Value is a parameter: a string, a number, a boolean or a list, as in JSON.
// The zero Value is absent, and so is null.
type Value struct{ node *doc.Node }

// String, Int and Strings make values.
func String(s string) Value { return Value{doc.NewString(s)} }

func Int(i int64) Value { return Value{&doc.Node{Kind: doc.Int, Text: big.NewInt(i).String()}} }

func Strings(items ...string) Value {
	list := &doc.Node{Kind: doc.List}
	for _, s := range items {
		list.Items = append(list.Items, String(s).node)
	}
	return Value{list}
}

// Exists reports whether there is a value.
func (v Value) Exists() bool { return !v.node.IsUnset() }

// Text returns a string, and whether the value is one.
func (v Value) Text() (string, bool) { return v.node.Str(), v.node.Is(doc.String) }

// Number returns a number exactly, and whether the value is one.
func (v Value) Number() (*big.Rat, bool) { return v.node.Rat() }

// Bool returns a boolean, and whether the value is one.
func (v Value) Bool() (value, ok bool) { return v.node.IsTrue(), v.node.Is(doc.Bool) }

// List returns a list's items, and whether the value is one.
func (v Value) List() (items []Value, ok bool) {
	for _, item := range v.node.List() {
		items = append(items, Value{item})
	}
	return items, v.node.Is(doc.List)
}

// Field returns a member of an object, and is absent for any other value.
func (v Value) Field(name string) Value { return Value{v.node.Get(name)} }

// String writes the value for a message.
func (v Value) String() string { return v.node.String() }

// UnmarshalJSON reads any JSON value.
func (v *Value) UnmarshalJSON(data []byte) (err error) {
	v.node, err = doc.JSON.ParseOne(data)
	return err
}

// MarshalJSON is the reverse of UnmarshalJSON.
func (v Value) MarshalJSON() ([]byte, error) {
	switch v.node.Type() {
	case doc.Absent, doc.Null:
		return []byte("null"), nil
	case doc.String:
		return json.Marshal(v.node.Text)
	case doc.List:
		items, _ := v.List()
		return json.Marshal(append([]Value{}, items...))
	case doc.Map:
		fields := map[string]Value{}
		for key, item := range v.node.Fields {
			fields[key] = Value{item}
		}
		return json.Marshal(fields)
	}
	return []byte(v.node.Text), nil
}
