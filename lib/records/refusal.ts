import { checkContext, type Context, withoutScopes } from '../core/context.js'
import { show, tenantryError, type TenantryError } from '../core/errors.js'
import type { RecordChecker, RecordReadOptions } from './checker.js'
import { engineOf } from './engine.js'

/** The error for an action that was just refused. It names a scope, if that alone stands in the way. */
export const recordRefusal = async (
  records: Pick<RecordChecker, 'explain'>,
  given: Context,
  action: string,
  id: string,
  options?: RecordReadOptions,
): Promise<TenantryError> => {
  const [context, needs] = [checkContext(given), `This needs ${show(action)} on the record.`]
  if (context.principal === undefined) return tenantryError('unauthenticated', `Sign in first. ${needs}`)
  const [refusal, { scopes }] = [tenantryError('permission-denied', needs), engineOf(records, 'A record check')]
  if (scopes.covers(context, action)) return refusal
  // No listener hears of an explanation. The refusal is settled already, so a failure here costs only the hint.
  const asUser = await records.explain(withoutScopes(context), action, id, options).catch(() => undefined)
  return asUser?.granted ? scopes.challenging(refusal, context, [action]) : refusal
}
