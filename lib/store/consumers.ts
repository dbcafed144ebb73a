import { tenantryError } from '../core/errors.js'

export interface ConsumerLoop {
  /** Says that there may be new events. A lost call costs time and nothing else. */
  wake(): void
  /** Takes no further event, and waits for the handlers that are running. */
  stop(): Promise<void>
}

/** The consumers of events that run on one store in this process. */
export interface Consumers {
  /** Throws once they were told to stop for good. */
  checkOpen(): void
  /** The result stops that loop. */
  start(loop: () => ConsumerLoop): () => Promise<void>
  wake(): void
  /** It gives nothing to wait for if none runs. */
  stop(): Promise<unknown> | undefined
}

export const createConsumers = (): Consumers => {
  const loops = new Set<ConsumerLoop>()
  let stopped = false

  const checkOpen = (): void => {
    if (stopped) throw tenantryError('store-unavailable', 'The store is closed.')
  }
  const stop = (loop: ConsumerLoop): Promise<void> => loop.stop().finally(() => loops.delete(loop))

  return {
    checkOpen,
    start: (run) => {
      checkOpen()
      const loop = run()
      loops.add(loop)
      return () => stop(loop)
    },
    wake: () => loops.forEach((loop) => loop.wake()),
    stop: () => {
      stopped = true
      return loops.size === 0 ? undefined : Promise.all([...loops].map(stop))
    },
  }
}
