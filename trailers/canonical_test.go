package trailers

import (
	"bytes"
	"reflect"
	"testing"
	"time"
)

// Every field, one added later too, must change what is signed.
func TestCanonicalCoversEveryValue(t *testing.T) {
	cited, err := Parse(example)
	if err != nil {
		t.Fatal(err)
	}
	for field := range reflect.TypeFor[Finding]().Fields() {
		changed := cited.Finding
		switch v := reflect.ValueOf(&changed).Elem().FieldByIndex(field.Index).Addr().Interface().(type) {
		case *string:
			*v += "0"
		case *int64:
			*v++
		case *time.Time:
			*v = v.Add(time.Nanosecond)
		}
		if same := bytes.Equal(changed.Canonical(), cited.Finding.Canonical()); same != (field.Name == "Signature") {
			t.Errorf("changing %s: same = %v", field.Name, same)
		}
		reworded := map[string]bool{"Source": true, "KeyResult": true, "Reproduce": true, "Signature": true, "ThresholdsSource": true}[field.Name]
		if same := bytes.Equal(changed.Essence().Canonical(), cited.Finding.Essence().Canonical()); same != reworded {
			t.Errorf("changing %s: same essence = %v", field.Name, same)
		}
	}
}

func TestCanonicalKeepsValuesApart(t *testing.T) {
	a, b := Finding{KeyResult: "x\nreproduce 1 y"}, Finding{KeyResult: "x", Reproduce: "y"}
	if bytes.Equal(a.Canonical(), b.Canonical()) {
		t.Errorf("both are:\n%s", a.Canonical())
	}
}
