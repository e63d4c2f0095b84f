package loop

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/headroomdb/headroom/internal/alerts"
	"github.com/headroomdb/headroom/internal/store"
)

// giveUpAfter is the age at which an event that a webhook has not taken is dropped.
const giveUpAfter = day

func (l *Loop) dueWebhooks(ctx context.Context) ([]string, error) {
	if len(l.Webhooks) == 0 {
		return nil, nil
	}
	names := make([]string, len(l.Webhooks))
	for i, webhook := range l.Webhooks {
		names[i] = webhook.Name
	}
	return l.Store.DueWebhooks(ctx, names, l.Now())
}

// deliver posts the events that are due for a webhook, until one fails.
func (l *Loop) deliver(ctx context.Context, name string) error {
	i := slices.IndexFunc(l.Webhooks, func(w alerts.Webhook) bool { return w.Name == name })
	for i >= 0 {
		now := l.Now()
		delivery, err := l.Store.ClaimDelivery(ctx, name, now, now.Add(3*alerts.Timeout))
		if errors.Is(err, store.ErrNotFound) {
			break
		}
		if err != nil {
			return err
		}
		if now.Sub(delivery.Event.Time) > giveUpAfter {
			l.Log.Error("dropped an alert that its webhook did not take for a day", "webhook", name, "cluster", delivery.Event.Cluster, "kind", delivery.Event.Kind)
		} else if err := l.post(ctx, l.Webhooks[i], delivery); err != nil {
			l.Log.Warn("an alert was not delivered, and will be tried again", "error", err)
			return l.Store.PostponeDelivery(ctx, delivery.ID, now.Add(doubling(delivery.Attempts, 30*time.Second, 15*time.Minute)))
		}
		done, cancel := finishing(ctx)
		err = l.Store.DeleteDelivery(done, delivery.ID)
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *Loop) post(ctx context.Context, webhook alerts.Webhook, delivery store.Delivery) error {
	err := webhook.Send(ctx, delivery.Event)
	count(l.metrics.deliveries, err)
	return err
}
