// Dragging, pinching, the wheel and clicks on the diagram.

const CLICK_SLOP = 5; // pixels that a finger may slip

/** Where a pointer is, in pixels from a node's top left corner. */
export function pointerIn(node, { clientX, clientY }) {
  const { left, top } = node.getBoundingClientRect();
  return { x: clientX - left, y: clientY - top };
}

export function listenForGestures(node, { pan, zoom, click, hover }) {
  const pointers = new Map();
  let travelled = 0;
  const place = (event) => pointerIn(node, event);

  node.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, place(event));
    node.setPointerCapture(event.pointerId);
  });

  node.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), place(event)];
    if (!before) return hover(now);
    pointers.set(event.pointerId, now);
    travelled += Math.hypot(now.x - before.x, now.y - before.y);
    const other = [...pointers.values()].find((pointer) => pointer !== now);
    if (other) {
      const gap = (point) => Math.hypot(point.x - other.x, point.y - other.y) || 1;
      zoom(gap(now) / gap(before), other);
    } else if (travelled > CLICK_SLOP) pan(now.x - before.x, now.y - before.y);
  });

  node.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled <= CLICK_SLOP) click(place(event));
  });
  node.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  node.addEventListener("pointerleave", () => hover(null));

  const onWheel = (event) => {
    // In a notebook or a tall page the plain wheel must go on scrolling.
    const scrolls = window !== window.top || document.documentElement.scrollHeight > innerHeight;
    if (scrolls && !event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), place(event));
  };
  node.addEventListener("wheel", onWheel, { passive: false });
}
