package process

import (
	"runtime"
	"runtime/debug"
)

// ballast is never touched, so it costs no memory.
var ballast []byte //nolint:unused // only its size counts

// CollectLate suits the garbage collector to a short life: a small job ends
// before the first cycle, and a large one has 32 MiB to spare in each.
func CollectLate() {
	usual := debug.SetGCPercent(800)
	// Allocated now, the ballast would itself start a cycle.
	runtime.AddCleanup(new([32]byte), func(percent int) {
		ballast = make([]byte, 32<<20)
		debug.SetGCPercent(percent)
	}, usual)
}
