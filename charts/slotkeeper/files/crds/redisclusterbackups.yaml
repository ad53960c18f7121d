# Written by `npm run generate` from operator/src/api.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: redisclusterbackups.slotkeeper.dev
spec:
  group: slotkeeper.dev
  scope: Namespaced
  names:
    kind: RedisClusterBackup
    singular: redisclusterbackup
    plural: redisclusterbackups
    shortNames:
      - rdcb
    categories:
      - slotkeeper
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.clusterName
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Bytes
          type: integer
          jsonPath: .status.bytes
        - name: Check
          type: string
          jsonPath: .status.check.phase
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Folder
          type: string
          jsonPath: .status.folder
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          required:
            - apiVersion
            - kind
            - metadata
            - spec
          properties:
            apiVersion:
              type: string
              description: The API group and version.
            kind:
              type: string
              description: The kind of resource.
            metadata:
              type: object
              properties:
                name:
                  type: string
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
            spec:
              type: object
              required:
                - clusterName
              x-kubernetes-validations:
                - rule: self == oldSelf
                  message: a backup cannot be changed; create another
              description: The backup that is wanted.
              properties:
                clusterName:
                  type: string
                  maxLength: 40
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                  description: The RedisCluster to back up, in this namespace.
                s3:
                  description: Where the backup goes. Without it, the cluster's spec.backup.s3.
                  type: object
                  required:
                    - bucket
                  properties:
                    bucket:
                      type: string
                      maxLength: 255
                      pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                      description: The bucket, which must exist.
                    prefix:
                      default: ""
                      description: The folder in the bucket under which backups lie.
                      type: string
                      maxLength: 512
                      pattern: ^[-A-Za-z0-9._/]*$
                    endpoint:
                      description: The URL of an S3-compatible service. Without it, Amazon S3 in the region.
                      type: string
                      maxLength: 512
                      pattern: ^https?:\/\/[^\s@?#]+$
                    region:
                      default: us-east-1
                      description: The region that requests are signed for.
                      type: string
                      maxLength: 64
                      pattern: ^[-a-z0-9]+$
                    secretName:
                      description: A Secret with the keys AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_SESSION_TOKEN. Without it, the operator's own AWS role.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
            status:
              description: The outcome.
              type: object
              required:
                - phase
              properties:
                phase:
                  type: string
                  enum:
                    - Pending
                    - Running
                    - Completed
                    - Failed
                  description: How far the backup has come.
                message:
                  description: What it waits for, or why it failed.
                  type: string
                failures:
                  description: Attempts that failed. The third fails the backup.
                  type: integer
                s3:
                  description: The storage that holds it.
                  type: object
                  required:
                    - bucket
                  properties:
                    bucket:
                      type: string
                      maxLength: 255
                      pattern: ^[A-Za-z0-9][-A-Za-z0-9._]*$
                      description: The bucket, which must exist.
                    prefix:
                      default: ""
                      description: The folder in the bucket under which backups lie.
                      type: string
                      maxLength: 512
                      pattern: ^[-A-Za-z0-9._/]*$
                    endpoint:
                      description: The URL of an S3-compatible service. Without it, Amazon S3 in the region.
                      type: string
                      maxLength: 512
                      pattern: ^https?:\/\/[^\s@?#]+$
                    region:
                      default: us-east-1
                      description: The region that requests are signed for.
                      type: string
                      maxLength: 64
                      pattern: ^[-a-z0-9]+$
                    secretName:
                      description: A Secret with the keys AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_SESSION_TOKEN. Without it, the operator's own AWS role.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                folder:
                  description: Its folder under the prefix.
                  type: string
                startedAt:
                  description: When it started.
                  type: string
                  format: date-time
                completedAt:
                  description: When its manifest was written.
                  type: string
                  format: date-time
                shards:
                  description: The number of RDB files.
                  type: integer
                bytes:
                  description: Their total size.
                  type: integer
                check:
                  description: The last trial restore, under the cluster's spec.backup.check.
                  type: object
                  required:
                    - phase
                    - startedAt
                  properties:
                    phase:
                      type: string
                      enum:
                        - Running
                        - Passed
                        - Failed
                      description: Whether the backup restored.
                    message:
                      description: Why it did not.
                      type: string
                    keys:
                      description: The keys that the temporary cluster held.
                      type: integer
                    startedAt:
                      type: string
                      format: date-time
                      description: When the check started.
                    completedAt:
                      description: When it ended.
                      type: string
                      format: date-time
          description: "One backup of a RedisCluster: an RDB file per shard and a manifest, in S3-compatible storage."
