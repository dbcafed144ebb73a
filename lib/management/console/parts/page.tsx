import type { ComponentChildren, VNode } from 'preact'
import { Icon } from './icon.js'

interface Headed {
  title: ComponentChildren
  actions?: ComponentChildren
  children: ComponentChildren
}

export const Page = ({ title, lead, actions, children }: Headed & { lead: string }): VNode => (
  <>
    <div class="row page-head">
      <div>
        <h1>{title}</h1>
        <p>{lead}</p>
      </div>
      {actions}
    </div>
    {children}
  </>
)

/** `kind` says what the title names, such as a role. */
export const Card = ({ kind, title, actions, children }: Partial<Headed> & { kind?: string }): VNode => (
  <section class="card">
    {title && (
      <div class="row card-head">
        <h2>
          {kind && <small>{kind}</small>} {title}
        </h2>
        {actions}
      </div>
    )}
    {children}
  </section>
)

export const NewButton = ({ children, onClick }: { children: string; onClick(): void }): VNode => (
  <button class="primary" onClick={onClick}>
    <Icon name="plus" /> {children}
  </button>
)

interface ActionProps {
  children: string
  /** What it acts on. Every row has the same buttons, so a screen reader needs this to tell them apart. */
  of?: string
  bad?: boolean
  onClick(): unknown
}

/** A button that looks like a link. */
export const Action = ({ children, of, bad, onClick }: ActionProps): VNode => (
  <button type="button" class={bad ? 'link bad' : 'link'} aria-label={of && `${children} ${of}`} onClick={onClick}>
    {children}
  </button>
)

export const Tabs = (props: { label: string; tabs: { label: string; href: string; current: boolean }[] }): VNode => (
  <nav class="tabs" aria-label={props.label}>
    {props.tabs.map(({ label, href, current }) => (
      <a key={href} href={href} aria-current={current ? 'page' : undefined}>
        {label}
      </a>
    ))}
  </nav>
)

/** A definition's display name, with its name and description where they add something. */
export const Named = ({ of }: { of: { name: string; displayName: string; description?: string | null } }): VNode => (
  <span class="named">
    <span class="name">{of.displayName}</span> {of.displayName !== of.name && <code>{of.name}</code>}
    {of.description && <small>{of.description}</small>}
  </span>
)

/** Names as badges, each of which leads somewhere. */
export const Chips = ({ of, linkFor }: { of: readonly string[]; linkFor?(name: string): string }): VNode => (
  <span class="row chips">
    {of.map((name) => (
      <a class="badge accent" href={linkFor?.(name)}>
        {name}
      </a>
    ))}
  </span>
)
