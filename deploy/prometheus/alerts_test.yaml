# promtool test rules alerts_test.yaml. All is well for ten minutes, and then everything goes wrong.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="gms",instance="a"}', values: 1x10 0x30}
      - {series: 'gms_store_up{instance="a"}', values: 1x10 0x30}
      - {series: 'gms_commit_duration_seconds_count{instance="a",result="failed"}', values: 0x10 0+1x30}
      - {series: 'gms_commit_duration_seconds_bucket{instance="a",le="0.1"}', values: 0+1x40}
      - {series: 'gms_commit_duration_seconds_bucket{instance="a",le="5"}', values: 0+1x10 11+100x30}
      - {series: 'gms_commit_duration_seconds_bucket{instance="a",le="+Inf"}', values: 0+1x10 11+100x30}
      - {series: 'gms_requests_total{instance="a",code="500"}', values: 0x10 0+1x30}
      - {series: 'gms_requests_total{instance="a",code="404"}', values: 0+600x40}
      - {series: 'gms_requests_total{instance="a",code="429"}', values: 0x10 0+600x30}
      - {series: 'gms_watch_lag_seconds_bucket{instance="a",le="0.1"}', values: 0+1x40}
      - {series: 'gms_watch_lag_seconds_bucket{instance="a",le="5"}', values: 0+1x10 11+100x30}
      - {series: 'gms_watch_lag_seconds_bucket{instance="a",le="+Inf"}', values: 0+1x10 11+100x30}
      - {series: 'gms_partner_up{instance="a",partner="county.example"}', values: 1x10 0x30}
      - {series: 'gms_prose_function_up{instance="a"}', values: 1x10 0x30}
      - {series: 'gms_owed_work{instance="a",kind="identifiers"}', values: 0x10 3x30}
      - {series: 'gms_pool_used{instance="a",pool="ipv4"}', values: 89x10 90x30}
      - {series: 'gms_pool_size{instance="a",pool="ipv4"}', values: 100x40}
      - {series: 'gms_identity_provider_up{instance="a"}', values: 1x10 0x30}
      - {series: 'gms_certificate_expiry_timestamp_seconds{instance="a",file="tls.crt"}', values: 606000x40}
    alert_rule_test:
      - {alertname: GMSDown, eval_time: 9m, exp_alerts: []}
      - alertname: GMSDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job: gms}
            exp_annotations: {summary: "A gms server does not answer."}
      - {alertname: GMSStoreUnreachable, eval_time: 9m, exp_alerts: []}
      - alertname: GMSStoreUnreachable
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a is cut off from etcd, and refuses calls."}
      - {alertname: GMSCommitsFailing, eval_time: 9m, exp_alerts: []}
      - alertname: GMSCommitsFailing
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, result: failed}
            exp_annotations: {summary: "a cannot write to its store. Is the disk full?"}
      - {alertname: GMSCommitsSlow, eval_time: 9m, exp_alerts: []}
      - alertname: GMSCommitsSlow
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "Commits on a take more than half a second."}
      - {alertname: GMSInternalErrors, eval_time: 9m, exp_alerts: []}
      - alertname: GMSInternalErrors
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a fails requests. Its log has the cause."}
      - {alertname: GMSCallerLimited, eval_time: 9m, exp_alerts: []}
      - alertname: GMSCallerLimited
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a keeps refusing a caller that is over a limit."}
      - {alertname: GMSWatchersLag, eval_time: 9m, exp_alerts: []}
      - alertname: GMSWatchersLag
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "Watchers of a hear of changes late."}
      - {alertname: GMSPartnerDown, eval_time: 9m, exp_alerts: []}
      - alertname: GMSPartnerDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, partner: county.example}
            exp_annotations: {summary: "The link to county.example is down, so its groups cannot be regrouped."}
      - {alertname: GMSProseFunctionDown, eval_time: 9m, exp_alerts: []}
      - alertname: GMSProseFunctionDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a cannot reach the ProSe Function, so new groups do not work off-network."}
      - {alertname: GMSWorkOwed, eval_time: 9m, exp_alerts: []}
      - alertname: GMSWorkOwed
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, kind: identifiers}
            exp_annotations: {summary: "a is still waiting for identifiers. See gms status."}
      - {alertname: GMSPoolAlmostFull, eval_time: 9m, exp_alerts: []}
      - alertname: GMSPoolAlmostFull
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, pool: ipv4}
            exp_annotations: {summary: "The ipv4 pool of ProSe identifiers is nine tenths used."}
      - {alertname: GMSIdentityProviderDown, eval_time: 9m, exp_alerts: []}
      - alertname: GMSIdentityProviderDown
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a cannot fetch the identity provider's keys."}
      - {alertname: GMSCertificateExpiring, eval_time: 9m, exp_alerts: []}
      - alertname: GMSCertificateExpiring
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, file: tls.crt}
            exp_annotations: {summary: "The certificate in tls.crt expires within a week."}
