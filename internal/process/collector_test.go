package process

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"
)

func gcPercent() uint64 {
	sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// Left at its first setting, a large push would take nine times the memory that it needs.
func TestCollectLateEndsWithTheFirstCycle(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(100))
	CollectLate()
	if got := gcPercent(); got != 800 {
		t.Fatalf("before the first cycle GOGC is %d, want 800", got)
	}
	runtime.GC()
	for deadline := time.Now().Add(time.Minute); gcPercent() != 100; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("after the first cycle GOGC is %d, want 100", gcPercent())
		}
	}
}
