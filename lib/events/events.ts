import { createCatalog } from '../core/catalog.js'
import { decodeOrThrow, type UnknownCodec } from '../core/codecs.js'
import { checkContext, type Context } from '../core/context.js'
import { invalidValue, show, tenantryError } from '../core/errors.js'
import { checkId, checkTenantId, type TenantId } from '../core/ids.js'
import type { Json } from '../core/json.js'
import { isPlainObject } from '../core/kinds.js'
import { limits } from '../core/limits.js'
import { checkArgument, checkDefinition, checkKeys, checkTypes } from '../core/options.js'
import { toCodec } from '../core/schemas/standard.js'
import { storableText } from '../core/values.js'
import { checkLogFilter, type LogFilter, logFilterNames, timeOf } from '../store/log-filter.js'
import type { StoreBackend } from '../store/store.js'
import type { WriteOptions } from '../store/write-options.js'
import { runConsumer } from './consumer.js'
import { firstFormatWithEvents, plainEvent, tablesOf } from './stored.js'
import type { EventSelection, EventTables, StoredEvent } from './tables.js'
import {
  type AnyEvents,
  type EventOf,
  type EventSchemas,
  type EventType,
  ownTypes,
  type RecordedEvent,
} from './types.js'

export interface EventQuery<Type extends string = string> extends LogFilter {
  readonly tenantId: TenantId
  readonly type?: Type
}

export interface ConsumerOptions<Type extends string = string> {
  /** Default all. */
  readonly types?: readonly Type[]
  /** Hears of each failure of the handler, with its event, and of the store. Default `console.error`. */
  readonly onError?: (error: unknown, event?: RecordedEvent) => unknown
}

export interface Consumer {
  /** Takes no further event, and waits for the running handlers. The name goes on collecting events. */
  stop(): Promise<void>
}

export interface ConsumerState {
  readonly name: string
  /** How many events it has yet to handle. */
  readonly backlog: number
  /** The oldest of them, with its data as stored. */
  readonly oldest: RecordedEvent | null
  /** The latest failure among them. */
  readonly lastError: {
    readonly message: string
    readonly at: Date
    readonly eventId: number
    readonly tenantId: TenantId
    readonly attempts: number
  } | null
}

/** `Declared` has the data of each of the application's own types. */
export interface Events<Declared = AnyEvents> {
  /** Every type, Tenantry's own too. Without the option `events`, it is empty. */
  readonly types: readonly string[]
  /** Records an event of the context's tenant, by its caller. */
  record<Type extends keyof Declared & string>(
    context: Context,
    type: Type,
    data: Declared[Type],
    options?: Pick<WriteOptions, 'transaction'>,
  ): Promise<void>
  /** The events of one tenant, or of the host, newest first. */
  list<Type extends EventType<Declared>>(query: EventQuery<Type>): Promise<readonly EventOf<Declared, Type>[]>
  /** Deletes the events older than `before` that no consumer waits for, and resolves to how many. */
  prune(before: Date): Promise<number>
  /**
   * Registers the name, which gets every event from then on at least once, and runs it in this process.
   *
   * @example
   * const consumer = await events.consume('crm', (event) => crm.remove(event.data.userId), { types: ['member.removed'] })
   */
  consume<Type extends EventType<Declared>>(
    name: string,
    handler: (event: EventOf<Declared, Type>) => unknown,
    options?: ConsumerOptions<Type>,
  ): Promise<Consumer>
  consumers(): Promise<readonly ConsumerState[]>
  /** Drops a name with its backlog. Stop the processes that run it first. */
  forgetConsumer(name: string): Promise<void>
}

const typeName = /^[\w.:/-]{1,100}$/

/** Any well-formed type may be asked for, since the log may hold some that this set-up does not declare. */
export const checkSelection = (query: Partial<EventQuery>): EventSelection => {
  const { tenantId, type } = query
  const fits = type === undefined || (typeof type === 'string' && typeName.test(type))
  checkArgument(fits, 'type', 'the name of an event type', type)
  return { ...checkLogFilter(query, 'an event'), tenantId, type }
}

const codecsOf = (schemas: EventSchemas): Map<string, UnknownCodec> => {
  checkDefinition(isPlainObject(schemas), `events must be an object with a schema for each type, not ${show(schemas)}.`)
  const entries = Object.entries(schemas).map(([type, schema]) => {
    const what = `The event type ${show(type)}`
    checkDefinition(typeName.test(type), `${what} must have 1 to 100 ASCII letters, digits, or any of ". _ - : /".`)
    checkDefinition(!ownTypes.includes(type), `${what} is one of Tenantry's own. Choose another name.`)
    return [type, toCodec(schema, what)] as const
  })
  return new Map(entries)
}

const logError = (name: string, error: unknown, event?: RecordedEvent): void =>
  console.error(`The consumer ${show(name)} failed${event ? ` at event ${event.id}` : ''}, and will try again.`, error)

/** `schemas` is the option `events`. Without it, what is stored can still be read and cleared up. */
export const createEvents = (backend: StoreBackend, schemas: EventSchemas | undefined): Events => {
  const codecs = codecsOf(schemas === undefined ? {} : schemas)
  const types = Object.freeze(schemas === undefined ? [] : [...codecs.keys(), ...ownTypes])
  const findType = createCatalog(
    'event type',
    [...codecs.keys(), ...ownTypes].map((name) => ({ name })),
  )

  const requireOption = (method: string): void =>
    checkDefinition(
      schemas !== undefined,
      `events.${method} needs the option events of createTenantry, which may be {}.`,
    )

  const withTables = async <A>(method: string, work: (tables: EventTables) => A): Promise<Awaited<A>> => {
    backend.requireFormat(firstFormatWithEvents, `events.${method}`)
    backend.checkOpen()
    return backend.beforeClosing(async () => work(tablesOf(backend))) as Promise<Awaited<A>>
  }

  const decoded = (stored: StoredEvent): RecordedEvent => {
    const [event, codec] = [plainEvent(stored), codecs.get(stored.type)]
    const what = `The stored data of the event ${stored.id}, of type ${show(stored.type)},`
    return codec ? { ...event, data: decodeOrThrow(codec, event.data, { what, code: 'unreadable-value' }) } : event
  }

  const record: Events['record'] = async (context, type, data, options = {}) => {
    requireOption('record')
    checkKeys(options, ['transaction'], 'The last argument of record', 'invalid-value')
    const { tenantId } = checkContext(context)
    const codec = codecs.get(findType(type).name)
    if (codec === undefined) throw tenantryError('unknown-name', `Only Tenantry records events of type ${show(type)}.`)
    const what = `The data of the event ${show(type)}`
    const text = storableText(codec, data, { what, code: 'invalid-value', secret: false })
    if (Buffer.byteLength(text) > limits.eventBytes) {
      throw invalidValue(`${what} is larger than ${limits.eventBytes} bytes as JSON. Record its id instead.`)
    }
    await backend.run(
      {
        tenantId,
        // Transactions that record for one tenant need not wait for each other.
        locks: { events: { tenantId, shared: true } },
        // It takes no `as`: the application records what it has already allowed.
        authority: async () => undefined,
        apply: async (writer) => {
          await writer.requireLive(tenantId)
          writer.record({ type, tenantId, data: JSON.parse(text) as Json })
        },
      },
      { by: context, transaction: options.transaction },
    )
  }

  const consume = async (
    name: string,
    handler: (event: never) => unknown,
    options: ConsumerOptions = {},
  ): Promise<Consumer> => {
    requireOption('consume')
    checkId(name, 'The name of a consumer', 'invalid-definition')
    checkDefinition(typeof handler === 'function', `consume needs a function as its handler, not ${show(handler)}.`)
    checkDefinition(
      backend.transaction === undefined,
      'A consumer outlasts a transaction. Use tenantry.events.consume.',
    )
    checkKeys(options, ['types', 'onError'], 'consume')
    checkTypes(options, { onError: 'function' }, 'consume')
    const { types: given, onError = (error, event) => logError(name, error, event) } = options
    checkDefinition(
      given === undefined || (Array.isArray(given) && given.length > 0),
      'consume: types must list a type.',
    )
    const wanted = given?.map((type) => findType(type).name)

    const report = async (error: unknown, event?: StoredEvent): Promise<unknown> =>
      onError(error, event && plainEvent(event))

    backend.consumers.checkOpen()
    await withTables('consume', (tables) => tables.register(name, wanted))
    const stop = backend.consumers.start(() =>
      runConsumer({
        tables: tablesOf(backend),
        name,
        types: wanted,
        pollMs: backend.storage.changes?.pollMs ?? 100,
        handle: async (event) => handler(decoded(event) as never),
        report: (error, event) => void report(error, event).catch((failure: unknown) => logError(name, failure)),
      }),
    )
    return Object.freeze({ stop })
  }

  return Object.freeze<Events>({
    types,
    record,
    consume,
    list: async (query) => {
      checkKeys(query, ['tenantId', 'type', ...logFilterNames], 'list', 'invalid-value')
      if (query.type !== undefined) findType(query.type)
      const selection = checkSelection({ ...query, tenantId: checkTenantId(query.tenantId) })
      return (await withTables('list', (tables) => tables.list(selection))).map(decoded) as never
    },
    prune: (before) => withTables('prune', (tables) => tables.prune(timeOf(before, 'prune'))),
    consumers: async () =>
      (await withTables('consumers', (tables) => tables.backlogs())).map(({ oldest, lastError, ...rest }) => ({
        ...rest,
        oldest: oldest === undefined ? null : plainEvent(oldest),
        lastError: lastError === undefined ? null : { ...lastError, at: new Date(lastError.at) },
      })),
    forgetConsumer: (name) =>
      withTables('forgetConsumer', (tables) => tables.forget(checkId(name, 'The name of a consumer'))),
  })
}
