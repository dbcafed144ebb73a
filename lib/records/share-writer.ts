import { show, tenantryError } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { withAuthority } from '../permissions/authority/index.js'
import { refusedForLackOf, type Rule } from '../store/command.js'
import type { Reader } from '../store/reader.js'
import type { StoreBackend } from '../store/store.js'
import type { WriteOptions } from '../store/write-options.js'
import type { Writer } from '../store/writer.js'
import { decide } from './decisions.js'
import type { Engine } from './engine.js'
import { canonicalId } from './rows.js'
import type { Relation } from './rules/conditions.js'
import type { ShareKey } from './shares.js'

export interface ShareWrite {
  readonly tenantId: TenantId
  /** The shares that it will add or delete. It is asked only for a write with `as`. */
  readonly changes: (reader: Reader) => Iterable<ShareKey> | AsyncIterable<ShareKey>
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
  const { model, permissions } = engine
  const { run } = withAuthority(backend, permissions, 'createRecordChecker')

  const neededFor = (name: string, relation: string): Relation | undefined => {
    const type = model.types.get(name)
    const needed = type?.sharedBy.get(relation)
    return needed === undefined ? undefined : type!.relations.get(needed)
  }
  const everyNeeded = [...new Set(model.relations.flatMap(({ type, name }) => neededFor(type.name, name) ?? []))]

  /** `joined` says whether the write is part of a transaction that the application began. */
  const mayChange =
    ({ tenantId, changes }: ShareWrite, joined: boolean): Rule =>
    async ({ context, isGranted, withoutScopes }) => {
      if (tenantId === null && (await isGranted('tenantry:tenants'))) return undefined
      const admission =
        everyNeeded.length === 0 ? undefined : await engine.admit(context, everyNeeded, withoutScopes().isGranted)

      return async (reader) => {
        const holds = async (relation: Relation, id: string): Promise<boolean> => {
          if (admission === undefined || admission.refusal || !admission.relations.includes(relation)) return false
          const session = await engine.open(reader.sql!, admission.requester, joined)
          return decide(session, relation, await canonicalId(session, relation.type, id))
        }
        const allowed = new Set<string>()
        for await (const { type, record, relation } of changes(reader)) {
          const [needed, shared] = [neededFor(type, relation), show(`${type}:${relation}`)]
          if (needed === undefined)
            throw tenantryError(
              'permission-denied',
              `No caller may change shares of ${shared}: sharedBy leaves it out.`,
            )
          const key = `${needed.action}:${record}`
          if (!allowed.has(key) && !(await holds(needed, record))) {
            throw refusedForLackOf(
              needed.action,
              `Changing shares of ${shared} needs ${show(needed.action)} on the record.`,
            )
          }
          allowed.add(key)
        }
      }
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
