import { engineOf } from '../../../lib/records/engine.js'
import { createFilters } from '../../../lib/records/filter.js'

/**
 * The filter as an application gets it, and with each of its plans. Which one it gets depends on how many rows the
 * caller sees, so small tables would only ever show one.
 */
export const filtersOf = async (records, context, action) => {
  const chosen = await records.filter(context, action)
  const engine = engineOf(records, 'filtersOf')
  const relation = engine.model.action(action)
  const { refusal, requester } = await engine.admit(context, [relation])
  if (refusal !== undefined) return { chosen }
  const session = await engine.open(engine.access(), requester, false)
  const withPlan = (plan) =>
    createFilters()(session, relation, { alias: relation.type.table.name, firstParameter: 1, everyRow: false, plan })
  return { chosen, index: await withPlan('index'), sets: await withPlan('sets'), rows: await withPlan('rows') }
}
