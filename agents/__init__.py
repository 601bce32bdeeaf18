"""discrn"""
