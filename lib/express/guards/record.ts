import { show } from '../../core/errors.js'
import { checkDefinition, checkKeys, checkTypes } from '../../core/options.js'
import type { RecordChecker } from '../../records/checker.js'
import { engineOf } from '../../records/engine.js'
import { recordRefusal } from '../../records/refusal.js'
import { contextOf } from '../context/context-of.js'
import { type Middleware, middleware } from '../middleware.js'

/**
 * Refuses a caller who lacks the action on the record that a route parameter names, with `unauthenticated` or
 * `permission-denied`. A missing record is refused like a forbidden one.
 *
 * @example
 * app.put('/projects/:id', requireRecord(records, 'project:edit'), editProject)
 */
export const requireRecord = <Action extends string>(
  records: RecordChecker<Action>,
  action: NoInfer<Action>,
  options: { /** The route parameter that holds the id. Default `'id'`. */ readonly param?: string } = {},
): Middleware => {
  const { model, scopes } = engineOf(records, 'requireRecord')
  model.action(action)
  checkKeys(options, ['param'], 'requireRecord')
  checkTypes(options, { param: 'string' }, 'requireRecord')
  const { param = 'id' } = options

  return middleware(async (req) => {
    const [context, id] = [contextOf(req), req.params[param]]
    checkDefinition(
      typeof id === 'string',
      `requireRecord needs the route parameter ${show(param)}. Give it to a route with :${param}, or name another with param.`,
    )
    // A checker that the application wrapped may know nothing of scopes.
    const granted = (await records.isGranted(context, action, id)) === true && scopes.covers(context, action)
    if (!granted) throw await recordRefusal(records, context, action, id)
  })
}
