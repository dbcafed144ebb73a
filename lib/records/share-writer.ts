import type { TenantId } from '../core/ids.js'
import { withAuthority } from '../permissions/authority/index.js'
import type { Rule } from '../store/command.js'
import type { Reader } from '../store/reader.js'
import type { StoreBackend } from '../store/store.js'
import type { WriteOptions } from '../store/write-options.js'
import type { Writer } from '../store/writer.js'
import type { Engine } from './engine.js'
import { type ChangedShare, createShareRules } from './share-rules.js'

export interface ShareWrite {
  readonly tenantId: TenantId
  /** The shares that it will add or delete. It is asked only for a write with `as`. */
  readonly changes: (reader: Reader) => Iterable<ChangedShare> | AsyncIterable<ChangedShare>
  readonly apply: (writer: Writer) => Promise<void>
}

/**
 * The one way to write shares. With `as`, the caller needs the relation that `sharedBy` names, on the record of each
 * share, as the write's own transaction reads it.
 */
export const createShareWriter = (
  engine: Engine,
  backend: StoreBackend,
): ((write: ShareWrite, options?: WriteOptions) => Promise<void>) => {
  const { permissions, features } = engine
  const { run } = withAuthority(backend, permissions, 'createRecordChecker')
  const rules = createShareRules(engine)

  const mayChange =
    ({ tenantId, changes }: ShareWrite, joined: boolean): Rule =>
    async ({ context, isGranted, withoutScopes }) => {
      if (tenantId === null && (await isGranted('tenantry:tenants'))) return undefined
      const [granted, enabled] = [new Map<unknown, boolean>(), new Map<unknown, boolean>()]
      const user = withoutScopes()
      for (const each of rules.permissions) granted.set(each, await user.isGranted(each))
      for (const each of rules.features) enabled.set(each, await features!.isEnabled(user.context, each))
      const from = (answers: Map<unknown, boolean>) => async (requirement: unknown) => answers.get(requirement)!
      return (reader) =>
        rules.ensureMayChange(reader.sql!, context, from(granted), from(enabled), changes(reader), { joined })
    }

  return (write, options) => {
    const apply = async (writer: Writer): Promise<void> => {
      await writer.requireLive(write.tenantId)
      await write.apply(writer)
    }
    const joined = (options?.transaction ?? backend.transaction) !== undefined
    return run({ tenantId: write.tenantId, authority: mayChange(write, joined), apply }, options)
  }
}
