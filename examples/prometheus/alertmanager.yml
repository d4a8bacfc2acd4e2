route:
  receiver: team
  routes:
    # Put this route first. With "continue", the routes after it get the alert too.
    - matchers: ['gatekeeper_flag != ""']
      receiver: gatekeeper
      group_by: [gatekeeper_flag]
      group_wait: 10s
      continue: true
    - receiver: team

receivers:
  # Your pager goes here.
  - name: team

  - name: gatekeeper
    webhook_configs:
      - url: http://127.0.0.1:8080/api/v1/tenants/acme/namespaces/shop/alerts
        # Gatekeeper stops judging an alert again once it has resolved.
        send_resolved: true
        http_config:
          authorization:
            # This file holds the secret of the agent token that the policy names.
            credentials_file: alertmanager.token
