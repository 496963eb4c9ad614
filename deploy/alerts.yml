groups:
  - name: rookery
    rules:
      - alert: RookerySelfPreservation
        expr: rookery_self_preservation_active == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Many instances are silent on {{ $labels.instance }}, and are kept listed though they may be dead.
      - alert: RookeryNotReady
        expr: rookery_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} answers no reads.'
      - alert: RookeryClusterDegraded
        expr: rookery_cluster_healthy == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} cannot share its state with all other nodes.'
      - alert: RookeryStorageFailing
        expr: rookery_storage_healthy == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} cannot write to its disk, so a restart would lose overrides.'
      - alert: RookeryManyEvictions
        expr: sum by (instance) (increase(rookery_operations_total{operation="evicted"}[10m])) > 5 + 0.1 * sum by (instance) (rookery_instances)
        labels: { severity: warning }
        annotations:
          summary: More than a tenth of the instances on {{ $labels.instance }} ended without cancelling in ten minutes.
      - alert: RookeryInstancesCrashing
        expr: increase(rookery_lost_connections_total{outcome="suspected"}[15m]) > 3
        labels: { severity: warning }
        annotations:
          summary: Instances keep losing their connection to {{ $labels.instance }} without cancelling, as in a crash loop.
