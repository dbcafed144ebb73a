import { checkContext, type Context } from '../core/context.js'
import type { TenantId } from '../core/ids.js'
import { isRecord } from '../core/options.js'
import { type AuthorityOptions, createAuthority } from '../permissions/authority/index.js'
import type { WriteScope } from '../store/scope.js'
import type { Engine } from './engine.js'
import { type ChangedShare, createShareRules } from './share-rules.js'

export interface ShareWrite {
  readonly tenantId: TenantId
  /** The shares that it will add or delete. It is asked only for a write with `as`. */
  readonly changes: (scope: WriteScope) => Iterable<ChangedShare> | AsyncIterable<ChangedShare>
  readonly apply: (scope: WriteScope) => Promise<void>
}

/**
 * The one way to write shares. With `as`, the caller needs the relation that `sharedBy` names, on the record of each
 * share, as the write's own transaction reads it.
 */
export const createShareWriter = (
  engine: Engine,
): ((write: ShareWrite, options?: AuthorityOptions) => Promise<void>) => {
  const { backend, permissions, features } = engine
  const authority = createAuthority({ permissions, backend, user: 'createRecordChecker' })
  const rules = createShareRules(engine)

  return async (write, given) => {
    const { tenantId } = write
    let caller: Context | undefined
    const [granted, enabled] = [new Map<unknown, boolean>(), new Map<unknown, boolean>()]
    // The feature checker reads outside the transaction, so it is asked before one is open.
    if (isRecord(given?.as)) {
      for (const each of rules.features) enabled.set(each, await features!.isEnabled(checkContext(given.as), each))
    }
    // The rule runs before the work below, unless there is no `as` or a host caller reaches into a tenant.
    const options = await authority.authorize(given, tenantId, async ({ context, isGranted }) => {
      if (tenantId === null && (await isGranted('tenantry:tenants'))) return
      for (const each of rules.permissions) granted.set(each, await isGranted(each))
      caller = context
    })

    const work = async (scope: WriteScope): Promise<void> => {
      await scope.requireLive(tenantId)
      if (caller !== undefined) {
        await rules.ensureMayChange(
          scope.sql!,
          caller,
          async (requirement) => granted.get(requirement)!,
          async (requirement) => enabled.get(requirement)!,
          write.changes(scope),
          { joined: given?.transaction !== undefined },
        )
      }
      await write.apply(scope)
    }
    await backend.transact({ tenants: [tenantId] }, work, options)
  }
}
