import type { ComponentChildren, VNode } from 'preact'

export const Section = ({ title, badge, children }: { title: string; badge?: string; children: ComponentChildren }) => (
  <section aria-label={title}>
    <div class="heading">
      <h2>{title}</h2>
      {badge && <span class="badge">{badge}</span>}
    </div>
    {children}
  </section>
)

export const List = ({ label, empty, children }: { label: string; empty?: string; children: VNode[] }) => (
  <ul aria-label={label}>{children.length > 0 ? children : <li class="muted">{empty}</li>}</ul>
)

interface RowProps {
  title: string
  detail?: string
  done?: boolean
  /** Its buttons. */
  children?: ComponentChildren
  below?: ComponentChildren
}

export const Row = ({ title, detail, done, children, below }: RowProps) => (
  <li class={done ? 'done' : undefined}>
    <div>
      <strong>{title}</strong>
      <small>{detail}</small>
    </div>
    <div class="actions">{children}</div>
    {below}
  </li>
)
