<!-- Tells the server how large its parent is, so that the pictures can be drawn at their true size. -->
<template>
  <span></span>
</template>

<script>
module.exports = {
  mounted() {
    const view = this.$el.closest(".view");
    this.observer = new ResizeObserver(() => view.clientHeight && this.event_resize([view.clientWidth, view.clientHeight]));
    this.observer.observe(view);
  },
  destroyed() {
    this.observer.disconnect();
  },
};
</script>
