import type { ComponentChildren, VNode } from 'preact'
import { useCallback } from 'preact/hooks'
import { isRemoteError } from '../../../client/errors.js'
import type { Loading } from '../state/loading.js'
import { formatEnd, hasPassed, reasonOf } from '../wording.js'
import { Icon, type IconName } from './icon.js'

interface NoticeProps {
  tone: 'bad' | 'warn'
  title: string
  action?: ComponentChildren
  children?: ComponentChildren
}

export const Notice = (props: NoticeProps): VNode => (
  <div class={`row notice ${props.tone}`} role="alert">
    <Icon name="alert" />
    <div>
      <strong>{props.title}</strong>
      {props.children}
    </div>
    {props.action}
  </div>
)

/** Draws nothing while there is no error. */
export const Failure = ({ title, error, retry }: { title: string; error: unknown; retry?(): void }): VNode | null => {
  // The button that led to it may be far down a list.
  const reveal = useCallback((line: HTMLElement | null) => line?.scrollIntoView({ block: 'nearest' }), [error])
  if (error === undefined) return null
  const action = retry && (
    <button type="button" onClick={retry}>
      Try again
    </button>
  )
  return (
    <Notice tone="bad" title={title} action={action}>
      <p ref={retry ? undefined : reveal}>{reasonOf(error)}</p>
      {isRemoteError(error) && error.status >= 500 && error.correlationId && (
        <p>
          Reference: <code>{error.correlationId}</code>
        </p>
      )}
    </Notice>
  )
}

/** Outside a card or a dialog, it is drawn as a card. */
export const Empty = ({ icon = 'search', title, text }: { icon?: IconName; title: string; text?: string }): VNode => (
  <div class="empty">
    <Icon name={icon} />
    <strong>{title}</strong>
    {text && <p>{text}</p>}
  </div>
)

export const Skeleton = (): VNode => (
  <div class="skeleton" role="status" aria-busy="true">
    <span class="unseen">Loading</span>
    <i />
    <i />
    <i />
  </div>
)

interface LoadedProps<Data> {
  from: Loading<Data>
  children(data: NonNullable<Data>): VNode
}

/** The loading state, the error state, or what `children` makes of the data. */
export const Loaded = <Data,>({ from, children }: LoadedProps<Data>): VNode => {
  if (from.error !== undefined)
    return <Failure title="This could not be loaded" error={from.error} retry={from.reload} />
  if (from.data === undefined || from.data === null) return <Skeleton />
  return <div aria-busy={from.busy}>{children(from.data)}</div>
}

export type Tone = 'good' | 'bad' | 'warn' | 'accent' | 'plain'

export const Badge = (props: { tone?: Tone; icon?: IconName; children: ComponentChildren }): VNode => (
  <span class={`badge ${props.tone ?? 'plain'}`}>
    {props.icon && <Icon name={props.icon} />}
    {props.children}
  </span>
)

export const End = ({ at }: { at: Date | null | undefined }): VNode =>
  at ? <Badge tone={hasPassed(at) ? 'plain' : 'warn'}>{formatEnd(at)}</Badge> : <small>No end</small>
