package store

import (
	"errors"
	"fmt"
	"time"

	"github.com/gatekeeper/gatekeeper/decision"
)

var tokenCases = cases{
	"tokens": func(f *fixture) {
		t := Token{Name: "bot", Kind: decision.Agent, Namespaces: []string{"a/*"}, Accounts: []string{"Bot"}}
		first, err := f.CreateToken(f.ctx, &t)
		f.check(err)
		second, err := f.RotateToken(f.ctx, t.ID, time.Time{})
		f.check(err)
		if _, err := f.TokenBySecret(f.ctx, first); !errors.Is(err, ErrNotFound) {
			f.Errorf("the old secret: %v", err)
		}
		if _, err := f.CreateToken(f.ctx, &Token{Accounts: []string{"bot"}}); !errors.Is(err, ErrConflict) {
			f.Errorf("a second binding: %v", err)
		}
		f.check(f.RevokeToken(f.ctx, t.ID))
		bySecret, err1 := f.another().TokenBySecret(f.ctx, second)
		byAccount, err2 := f.TokenByAccount(f.ctx, "BOT")
		f.check(errors.Join(err1, err2))
		f.want([]string{bySecret.ID, byAccount.ID, bySecret.Status(time.Now()), bySecret.Namespaces[0]}, t.ID, t.ID, "revoked", "a/*")
	},
	"a poll sees each commit at once": func(f *fixture) {
		token := Token{Name: "poller", Kind: decision.Read}
		secret, err := f.CreateToken(f.ctx, &token)
		f.check(err)
		same := func() {
			for range 2 {
				got, err1 := f.Poll(f.ctx, secret, "repo", "checkout")
				token, err2 := f.TokenBySecret(f.ctx, secret)
				latest, err3 := f.Latest(f.ctx, "repo", "checkout")
				f.check(errors.Join(err1, err2, err3))
				f.want([]string{encode(got)}, encode(Poll{token, latest.Version, latest.Commit}))
			}
		}
		same()
		for i, writer := range []*Store{f.Store, f.another(), f.Store} {
			f.check(writer.AddVersion(f.ctx, "repo", "checkout", fmt.Sprint("commit", i)))
			same()
			f.check(writer.Suspend(f.ctx, token.ID, i%2 == 0))
			same()
		}
		_, err = f.another().RotateToken(f.ctx, token.ID, time.Time{})
		f.check(err)
		if _, err := f.Poll(f.ctx, secret, "repo", "checkout"); !errors.Is(err, ErrNotFound) {
			f.Errorf("the old secret gave %v", err)
		}
	},
}
