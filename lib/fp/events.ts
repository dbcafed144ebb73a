import { checkContext, type Context } from '../core/context.js'
import { show } from '../core/errors.js'
import { checkDefinition } from '../core/options.js'
import type { EventQuery, Events } from '../events/events.js'
import type { AnyEvents, EventOf, EventType } from '../events/types.js'
import type { WriteOptions } from '../store/write-options.js'
import { type Contextual, lift } from './tasks.js'

export interface LiftedEvents<Declared = AnyEvents> {
  record<Type extends keyof Declared & string>(
    type: Type,
    data: Declared[Type],
    options?: Pick<WriteOptions, 'transaction'>,
  ): Contextual<void>
  /** The events of the context's tenant. */
  list<Type extends EventType<Declared>>(
    query?: Omit<EventQuery<Type>, 'tenantId'>,
  ): Contextual<readonly EventOf<Declared, Type>[]>
}

/**
 * Recording and listing events as `ReaderTaskEither<Context, TenantryError, A>`.
 *
 * @example
 * const result = await liftEvents(tenantry.events).record('ticket.deleted', { id })(context)()
 */
export const liftEvents = <Declared>(events: Events<Declared>): LiftedEvents<Declared> => {
  checkDefinition(
    typeof events?.record === 'function' && typeof events.list === 'function',
    `liftEvents needs the events of createTenantry, but got ${show(events)}.`,
  )
  const list = <Type extends EventType<Declared>>(context: Context, query?: Omit<EventQuery<Type>, 'tenantId'>) =>
    events.list<Type>({ ...query, tenantId: checkContext(context).tenantId })
  return Object.freeze({ record: lift(events.record.bind(events)), list: lift(list) })
}
