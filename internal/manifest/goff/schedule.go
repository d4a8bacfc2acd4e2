package goff

import (
	"slices"
	"time"
)

// dated lists the steps that can come due, in the file's order.
func (f flag) dated() (steps []int) {
	for i, step := range f.Node.Get("scheduledRollout").List() {
		if step.Get("date") != nil {
			steps = append(steps, i)
		}
	}
	return steps
}

func (f flag) date(step int) time.Time {
	date, _ := dateOf(f.Node.At(stepPath(step)).Get("date"))
	return date
}

func (f flag) dates() (dates []time.Time) {
	for _, i := range f.dated() {
		dates = append(dates, f.date(i))
	}
	return dates
}

// dueAt lists the steps that are due at a moment, by date.
func (f flag) dueAt(moment time.Time) []int {
	due := slices.DeleteFunc(f.dated(), func(i int) bool { return f.date(i).After(moment) })
	f.sortByDate(due)
	return due
}

func (f flag) sortByDate(steps []int) {
	slices.SortStableFunc(steps, func(i, j int) int { return f.date(i).Compare(f.date(j)) })
}
