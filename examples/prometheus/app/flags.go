package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"
)

// A flag is as much of flagd's format as the example uses. A real application
// leaves this file's work to flagd and an OpenFeature provider.
type flag struct {
	State, DefaultVariant string
	Variants              map[string]bool
	Targeting             struct{ Fractional []share }
}

// A share is written as ["on", 25].
type share struct {
	variant string
	weight  int
}

func (s *share) UnmarshalJSON(data []byte) error {
	return json.Unmarshal(data, &[]any{&s.variant, &s.weight})
}

// evaluate gives the variant for a new customer.
func (f flag) evaluate() string {
	if f.State != "ENABLED" {
		return "off"
	}
	variant, total := f.DefaultVariant, 0
	for _, s := range f.Targeting.Fractional {
		if total += s.weight; s.weight > 0 && rand.IntN(total) < s.weight {
			variant = s.variant
		}
	}
	return variant
}

// A flagSource is one flag file on the server.
type flagSource struct {
	url, token, etag string
	flags            map[string]flag
}

func (s *flagSource) poll() error {
	req, err := http.NewRequest(http.MethodGet, s.url, nil)
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+s.token)
	req.Header.Set("If-None-Match", s.etag)
	resp, err := (&http.Client{Timeout: 30 * time.Second}).Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if resp.StatusCode == http.StatusNotModified {
		return nil
	} else if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("the server answered %s", resp.Status)
	}
	var file struct{ Flags map[string]flag }
	if err := json.NewDecoder(resp.Body).Decode(&file); err != nil {
		return err
	}
	s.flags, s.etag = file.Flags, resp.Header.Get("ETag")
	return nil
}
