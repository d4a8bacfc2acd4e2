package ui

import (
	"sync"
	"testing"
	"time"
)

func TestRacingServersSealWithOneKey(t *testing.T) {
	dir, now, cookies := t.TempDir(), time.Now(), make([]string, 8)
	var wg sync.WaitGroup
	for i := range cookies {
		wg.Go(func() {
			if key, err := sessionKey(dir); err == nil {
				cookies[i] = session{"secret", "form", now.Add(time.Hour)}.seal(key)
			}
		})
	}
	wg.Wait()
	key, err := sessionKey(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, cookie := range cookies {
		if unseal(key, cookie, now).Secret != "secret" {
			t.Fatalf("%q does not open", cookie)
		}
		if unseal(key, cookie, now.Add(time.Hour)).Secret != "" || unseal(key, cookie[4:], now).Secret != "" || unseal(key, "", now).Secret != "" {
			t.Error("an old or changed cookie opens")
		}
	}
}
