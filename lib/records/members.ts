import type { TenantId } from '../core/ids.js'
import type { WriteScope } from '../store/scope.js'
import type { Store } from '../store/store.js'
import type { RecordChecker } from './checker.js'
import { engineOn } from './engine.js'
import { isStorable } from './ids.js'
import { createShareRules } from './share-rules.js'
import { deleteShares, sharedRelations } from './shares.js'

export type DropMemberShares = (
  scope: WriteScope,
  member: { readonly tenantId: TenantId; readonly userId: string },
) => Promise<void>

/**
 * The result deletes and audits a member's shares, but for those that restrict. Its scope must hold the tenant's lock.
 * `user` is a factory's name.
 */
export const memberShareDropper = (records: RecordChecker, store: Store, user: string): DropMemberShares => {
  const rules = createShareRules(engineOn(records, store, user))
  return async (scope, { tenantId, userId }) => {
    if (records.types.length === 0 || scope.sql!.formatVersion < 2 || !isStorable(userId)) return
    const own = { kind: 'user', subject: userId }
    for (const { type, relation } of await sharedRelations(scope.sql!, tenantId, own)) {
      if (!rules.restricts(type, relation)) await deleteShares(scope, tenantId, { ...own, type, relation })
    }
  }
}
