package flipt

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// served is the documented reading of one rule, for the caller at a point from 0 to 100.
func served(variants []string, weights []int, fallback string, point float64, rescaled bool) string {
	scale, sum := 100, 0
	if rescaled {
		scale = 0
		for _, w := range weights {
			scale += w
		}
	}
	for i, w := range weights {
		if sum += w; point*float64(scale) < float64(sum*100) {
			return variants[i]
		}
	}
	return fallback
}

func TestZeroingSwitchesNobodyOnInEitherReading(t *testing.T) {
	random, accepted := rand.New(rand.NewPCG(1, 2)), 0
	for range 700 {
		variants := []string{"off", "control", "a", "b"}
		random.Shuffle(4, func(i, j int) { variants[i], variants[j] = variants[j], variants[i] })
		fallback, a := variants[random.IntN(4)], slices.Index(variants, "a")
		before := []int{random.IntN(4) * 15, random.IntN(4) * 15, random.IntN(4) * 15, random.IntN(4) * 15}
		after := slices.Clone(before)
		after[random.IntN(4)] += before[a] * random.IntN(2)
		after[a] = 0
		file := func(weights []int) string {
			rule := "all"
			for i, w := range weights {
				rule += fmt.Sprintf(" %s=%d", variants[i], w)
			}
			return swap(variantFlag(true, "off control a b", rule), "key: "+fallback, "key: "+fallback+", default: true")
		}
		if _, err := judge(t, zero, file(before), file(after), ""); err != nil {
			continue
		}
		accepted++
		for _, rescaled := range []bool{false, true} {
			for point := 0.25; point < 100; point++ {
				was, now := served(variants, before, fallback, point, rescaled), served(variants, after, fallback, point, rescaled)
				if (was == "off" || was == "control") && (now == "a" || now == "b") {
					t.Fatalf("%v from %v to %v, default %s, rescaled %t: %v went from %s to %s", variants, before, after, fallback, rescaled, point, was, now)
				}
			}
		}
	}
	if accepted < 50 {
		t.Errorf("only %d were accepted, which proves little", accepted)
	}
}
